use alloc::vec::Vec;
use core::cmp::Ordering;

/// A state that merges: a join-semilattice with a least element, ⊥.
///
/// # Laws
///
/// - The join is associative, commutative and idempotent, and ⊥ is its identity.
/// - `a.leq(&b)` exactly when `a ⊔ b = b`.
/// - [`join_assign`](Self::join_assign) returns `true` exactly when it changes the state.
///
/// Equality in the laws is [`compare`](Self::compare) giving `Equal`. For this crate's own types
/// that is also `==`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a lattice: nothing says how two of its values merge",
    label = "not a lattice",
    note = "for a plain value, choose: `Max<_>` or `Min<_>` keeps an extreme, `LWWRegister<_>` the last write, `MVRegister<_>` all concurrent writes",
    note = "for a count write `GCounter` or `PNCounter`; for a collection, `Set<_>`, `ORSet<_>` or `Map<_, _>`; the types of `nested` belong inside an `ORMap`",
    note = "a struct or an enum of your own takes `#[derive(Lattice)]`"
)]
pub trait Lattice: Clone + PartialEq {
    /// ⊥, the state of a replica that has seen nothing.
    #[must_use]
    fn bottom() -> Self;

    /// Whether this is ⊥.
    fn is_bottom(&self) -> bool;

    /// Joins `other` into `self`, and returns whether `self` grew.
    fn join_assign(&mut self, other: &Self) -> bool;

    /// `self ⊑ other`: whether `other` already holds all of `self`.
    fn leq(&self, other: &Self) -> bool;

    /// `self ⊔ other`, the least state that holds both.
    #[must_use]
    fn join(&self, other: &Self) -> Self {
        let mut joined = self.clone();
        joined.join_assign(other);
        joined
    }

    /// The lattice's order; `None` when each side holds something that the other lacks.
    fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self.leq(other), other.leq(self)) {
            (true, true) => Some(Ordering::Equal),
            (true, false) => Some(Ordering::Less),
            (false, true) => Some(Ordering::Greater),
            (false, false) => None,
        }
    }

    /// Given that `self ⋢ after`, appends the names of the fields that lead to what was lowered.
    #[doc(hidden)]
    fn __blame(&self, _after: &Self, _path: &mut Vec<&'static str>) {}
}

/// A totally ordered lattice: of any two states, one holds the other.
///
/// Only a chain may lead a lexicographic product.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a chain: two of its states can be incomparable",
    label = "not a chain",
    note = "a lexicographic product that it leads would not be distributive, and so has no unique decomposition",
    note = "lead with a chain such as `Max<u64>`; a totally ordered type of your own takes `#[derive(Chain)]`"
)]
pub trait Chain: Lattice {}
