use core::{fmt, num::NonZeroU64};

use crate::ReplicaId;

/// Names one write: its author, and its place among that author's writes to one causal state.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Dot {
    pub(crate) replica: ReplicaId,
    pub(crate) counter: NonZeroU64,
}

impl fmt::Debug for Dot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}:{}", self.replica, self.counter)
    }
}
