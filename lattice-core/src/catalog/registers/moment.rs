use core::fmt;

/// When a register was written: a time, and the number of writes since the time last rose.
///
/// The tick counts instead of the time, so that a busy writer does not run ahead of the clocks.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Moment {
    pub(crate) time: u64,
    pub(crate) tick: u64,
}

impl Moment {
    /// The moment of a write at `time` that has seen `seen`, unless `seen` is the last there is.
    #[inline]
    pub(crate) fn after(seen: Option<Self>, time: u64) -> Option<Self> {
        match seen {
            Some(seen) if seen.time >= time => seen.next(),
            _ => Some(Self { time, tick: 0 }),
        }
    }

    #[inline]
    pub(super) fn next(self) -> Option<Self> {
        match self.tick.checked_add(1) {
            Some(tick) => Some(Self { tick, ..self }),
            None => (self.time.checked_add(1)).map(|time| Self { time, tick: 0 }),
        }
    }
}

impl fmt::Debug for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "time {} tick {}", self.time, self.tick)
    }
}
