use super::{Tally, balance, total};
use crate::{Decompose, Lattice, Lex, Map, ReplicaId, mutators};

/// A counter that goes up and down, with one irreducible for each replica.
///
/// A replica's decrements are the version of its increments. So each δ carries that replica's whole
/// count, and no state holds a decrement without the increments that came before it.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let (ann, bo) = (ReplicaId::new(1), ReplicaId::new(2));
/// let (mut here, mut there) = (LexCounter::new(), LexCounter::new());
/// here.inc_by(ann, 10);
/// there.inc(bo);
///
/// // Only the decrement arrives, and it brings the increment along.
/// there.join_assign(&here.dec_delta(ann));
/// assert_eq!(there.value(), 10);
/// ```
#[derive(Clone, Default, PartialEq, Eq, Lattice, Decompose)]
#[lattice_builtin]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(transparent)
)]
pub struct LexCounter(Map<ReplicaId, Lex<Tally, Tally>>);

super::debug_as_value!(LexCounter: 0);

#[mutators]
impl LexCounter {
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
            total(steps.clone().map(|Lex(_, up)| *up)),
            total(steps.map(|Lex(down, _)| *down)),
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
        self.0.update(me, |Lex(_, up)| up.add(amount));
    }

    /// Subtracts `amount`.
    #[mutator]
    #[inline]
    pub fn dec_by(&mut self, #[replica] me: ReplicaId, amount: u64) {
        self.0.update(me, |Lex(down, _)| down.add(amount));
    }
}
