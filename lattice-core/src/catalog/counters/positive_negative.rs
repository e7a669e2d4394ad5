use super::{Tally, balance, total};
use crate::{Decompose, Lattice, Map, ReplicaId, mutators};

/// A counter that goes up and down: each replica's increments beside its decrements.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let (ann, bo) = (ReplicaId::new(1), ReplicaId::new(2));
/// let (mut here, mut there) = (PNCounter::new(), PNCounter::new());
/// here.inc_by(ann, 2);
/// there.dec_by(bo, 5);
/// assert_eq!(here.join(&there).value(), -3);
/// ```
#[derive(Clone, Default, PartialEq, Eq, Lattice, Decompose)]
#[lattice_builtin]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(transparent)
)]
pub struct PNCounter(pub(super) Map<ReplicaId, (Tally, Tally)>);

super::debug_as_value!(PNCounter: 0);

#[mutators]
impl PNCounter {
    /// A counter at zero.
    #[must_use]
    pub const fn new() -> Self {
        Self(Map::new())
    }

    /// The exact count.
    #[must_use]
    pub fn value(&self) -> i128 {
        let steps = self.0.values();
        balance(
            total(steps.clone().map(|(up, _)| *up)),
            total(steps.map(|(_, down)| *down)),
        )
    }

    /// Adds one.
    #[mutator]
    #[inline]
    pub fn inc(&mut self, #[replica] me: ReplicaId) {
        self.inc_by(me, 1);
    }

    /// Subtracts one.
    #[mutator]
    #[inline]
    pub fn dec(&mut self, #[replica] me: ReplicaId) {
        self.dec_by(me, 1);
    }

    /// Adds `amount`.
    #[mutator]
    #[inline]
    pub fn inc_by(&mut self, #[replica] me: ReplicaId, amount: u64) {
        self.0.update(me, |(up, _)| up.add(amount));
    }

    /// Subtracts `amount`.
    #[mutator]
    #[inline]
    pub fn dec_by(&mut self, #[replica] me: ReplicaId, amount: u64) {
        self.0.update(me, |(_, down)| down.add(amount));
    }
}
