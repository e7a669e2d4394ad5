use super::{Tally, total};
use crate::{Decompose, Lattice, Map, ReplicaId, mutators};

/// A counter that only goes up.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let (ann, bo) = (ReplicaId::new(1), ReplicaId::new(2));
/// let (mut here, mut there) = (GCounter::new(), GCounter::new());
/// here.inc_by(ann, 2);
/// there.inc(bo);
/// assert_eq!(here.join(&there).value(), 3);
/// ```
#[derive(Clone, Default, PartialEq, Eq, Lattice, Decompose)]
#[lattice_builtin]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(transparent)
)]
pub struct GCounter(Map<ReplicaId, Tally>);

super::debug_as_value!(GCounter: 0);

#[mutators]
impl GCounter {
    /// A counter at zero.
    #[must_use]
    pub const fn new() -> Self {
        Self(Map::new())
    }

    /// The exact count.
    #[must_use]
    pub fn value(&self) -> u128 {
        total(self.0.values().copied())
    }

    /// Adds one.
    #[mutator]
    #[inline]
    pub fn inc(&mut self, #[replica] me: ReplicaId) {
        self.inc_by(me, 1);
    }

    /// Adds `amount`.
    #[mutator]
    #[inline]
    pub fn inc_by(&mut self, #[replica] me: ReplicaId, amount: u64) {
        self.0.update(me, |tally| tally.add(amount));
    }
}
