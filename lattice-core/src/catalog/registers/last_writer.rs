use core::{cmp::Ordering, fmt};

use super::Payload;
use crate::{Chain, Decompose, Lattice, Max, ReplicaId, mutators};

/// A register in which the latest write wins. It holds any value that has `Clone` and `PartialEq`.
///
/// A write always beats those that it has seen, whatever the clocks say. Between concurrent writes
/// the later time wins, then the longer history, then the greater replica id.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let (ann, bo) = (ReplicaId::new(1), ReplicaId::new(2));
/// let (mut here, mut there) = (LWWRegister::new(), LWWRegister::new());
/// here.set_at(ann, 1_000, 20.5);
/// there.set_at(bo, 900, 19.0);
/// there.join_assign(&here);
/// assert_eq!(there.get(), Some(&20.5));
///
/// // Bo's clock is still behind, but now he has seen Ann's write.
/// there.set_at(bo, 901, 21.0);
/// assert_eq!(here.join(&there).get(), Some(&21.0));
/// ```
#[derive(Clone, PartialEq, Lattice, Decompose, Chain)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(transparent)
)]
#[lattice(bound = "T: Clone + PartialEq")]
pub struct LWWRegister<T>(Max<Option<Write<T>>>);

/// The time, the number of writes since the time last rose, the writer, and the value. The first
/// three name the write, so the order needs no more.
#[derive(Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Write<T>(u64, u64, ReplicaId, Payload<T>);

impl<T: PartialEq> Eq for Write<T> {}

impl<T: PartialEq> Ord for Write<T> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        (self.0, self.1, self.2).cmp(&(other.0, other.1, other.2))
    }
}

impl<T: PartialEq> PartialOrd for Write<T> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// The time and the tick of a write at `time` that has seen `seen`. The tick counts instead of the
/// time, so that a busy writer does not run ahead of the clocks.
#[inline]
pub(crate) fn stamp_after(seen: Option<(u64, u64)>, time: u64) -> (u64, u64) {
    match seen {
        Some((seen, tick)) if seen >= time => (seen, tick.saturating_add(1)),
        _ => (time, 0),
    }
}

impl<T> LWWRegister<T> {
    /// A register without a value.
    #[must_use]
    pub const fn new() -> Self {
        Self(Max(None))
    }

    /// The value of the latest write.
    #[must_use]
    pub fn get(&self) -> Option<&T> {
        self.0.0.as_ref().map(|Write(.., value)| &**value)
    }

    /// The time of the latest write: the greatest that it or a write that it saw was given.
    #[must_use]
    pub fn time(&self) -> Option<u64> {
        self.0.0.as_ref().map(|Write(time, ..)| *time)
    }

    /// The same write with another value, for a migration. `value` may read only its argument.
    #[must_use]
    pub fn convert<U>(&self, mut value: impl FnMut(&T) -> U) -> LWWRegister<U> {
        LWWRegister(Max(self.0.0.as_ref().map(
            |Write(time, tick, writer, old)| Write(*time, *tick, *writer, Payload::new(value(old))),
        )))
    }
}

#[mutators]
impl<T: Clone + PartialEq> LWWRegister<T> {
    /// Writes `value`, one step of logical time after what is visible here.
    #[mutator]
    #[inline]
    pub fn set(&mut self, #[replica] me: ReplicaId, value: T) {
        self.set_at(me, 0, value);
    }

    /// Writes `value` at `time` of the caller's clock, or just after what is visible here if that
    /// is later.
    #[mutator]
    #[inline]
    pub fn set_at(&mut self, #[replica] me: ReplicaId, time: u64, value: T) {
        let seen = self.0.0.as_ref().map(|&Write(time, tick, ..)| (time, tick));
        let (time, tick) = stamp_after(seen, time);
        self.0
            .raise(Some(Write(time, tick, me, Payload::new(value))));
    }
}

impl<T: Eq> Eq for LWWRegister<T> {}

impl<T> Default for LWWRegister<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: fmt::Debug> fmt::Debug for LWWRegister<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.get().fmt(f)
    }
}
