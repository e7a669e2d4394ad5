use core::{cmp::Ordering, fmt, num::NonZeroU64, ops::RangeInclusive};

use crate::ReplicaId;

/// Names one write: its author, and its place among that author's writes to one causal state.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Dot {
    pub(crate) replica: ReplicaId,
    pub(crate) counter: NonZeroU64,
}

/// By replica and then by counter, as one number, which compares without a branch.
impl Ord for Dot {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.number().cmp(&other.number())
    }
}

impl PartialOrd for Dot {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Debug for Dot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}:{}", self.replica, self.counter)
    }
}

/// Consecutive dots of one replica. Never empty.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Run {
    pub(crate) first: Dot,
    pub(crate) last: NonZeroU64,
}

impl Dot {
    pub(crate) const MIN: Self = Self {
        replica: ReplicaId::new(0),
        counter: NonZeroU64::MIN,
    };
    pub(crate) const MAX: Self = Self {
        replica: ReplicaId::new(u64::MAX),
        counter: NonZeroU64::MAX,
    };

    /// The replica in the high half, and the counter in the low one.
    #[inline]
    fn number(self) -> u128 {
        u128::from(self.replica.get()) << 64 | u128::from(self.counter.get())
    }

    /// The dot of the same replica with another counter.
    #[inline]
    pub(crate) fn at(self, counter: NonZeroU64) -> Self {
        Self { counter, ..self }
    }
}

impl From<Dot> for Run {
    #[inline]
    fn from(first: Dot) -> Self {
        Self {
            first,
            last: first.counter,
        }
    }
}

impl Run {
    /// The dots of the same replica from `first` to `last`, if there are any.
    #[inline]
    pub(crate) fn between(self, first: NonZeroU64, last: u64) -> Option<Self> {
        let last = NonZeroU64::new(last).filter(|last| first <= *last)?;
        Some(Self {
            first: self.first.at(first),
            last,
        })
    }

    /// What this run has before `part`, which lies within it.
    #[inline]
    pub(super) fn before(self, part: Self) -> Option<Self> {
        self.between(self.first.counter, part.first.counter.get() - 1)
    }

    /// What this run has after `part`, which lies within it.
    #[inline]
    pub(super) fn after(self, part: Self) -> Option<Self> {
        self.between(part.last.checked_add(1)?, self.last.get())
    }

    #[inline]
    pub(crate) fn contains(self, dot: Dot) -> bool {
        self.first <= dot && dot <= self.last_dot()
    }

    /// Whether `other` is of the same replica, and starts no later than just after this run.
    #[inline]
    pub(crate) fn reaches(self, other: Self) -> bool {
        self.first.replica == other.first.replica
            && self.last.saturating_add(1) >= other.first.counter
    }

    /// Grows to the end of `other`, which continues this run, and returns the dots that it gained.
    #[inline]
    pub(crate) fn extend(&mut self, other: Self) -> Option<Self> {
        let gained = self.between(self.last.checked_add(1)?, other.last.get())?;
        self.last = gained.last;
        Some(gained)
    }

    /// The dots that are in both runs, if there are any.
    #[inline]
    pub(crate) fn overlap(self, other: Self) -> Option<Self> {
        let first = self.first.counter.max(other.first.counter);
        self.between(first, self.last.min(other.last).get())
            .filter(|_| self.first.replica == other.first.replica)
    }

    #[inline]
    pub(crate) fn last_dot(self) -> Dot {
        self.first.at(self.last)
    }

    #[inline]
    pub(crate) fn range(self) -> RangeInclusive<Dot> {
        self.first..=self.last_dot()
    }

    #[inline]
    pub(crate) fn len(self) -> u64 {
        self.last.get() - self.first.counter.get() + 1
    }

    #[inline]
    pub(crate) fn dots(self) -> impl Iterator<Item = Dot> {
        (0..self.len()).map(move |offset| self.first.at(self.first.counter.saturating_add(offset)))
    }

    /// As [`dots`](Self::dots), for generic callers, which would each compile the iterator.
    pub(super) fn for_each_dot(self, visit: &mut dyn FnMut(Dot)) {
        self.dots().for_each(visit);
    }
}
