use core::cmp::Ordering;

use super::{Defaults, Growth, Question, growth};
use crate::ReplicaId;

/// A state that merges: a join-semilattice with a least element, ⊥.
///
/// # Laws
///
/// - The join is associative, commutative and idempotent, and ⊥ is its identity.
/// - `a.leq(&b)` exactly when `a ⊔ b = b`.
/// - [`join_assign`](Self::join_assign) returns `true` exactly when it changes the state.
///
/// Two states are equal in the laws when [`compare`](Self::compare) gives `Equal` and a reader would
/// see the same in both. For this crate's own types that is `==`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a lattice: nothing says how two of its values merge",
    label = "not a lattice",
    note = "for a plain value, choose: `Max<_>` or `Min<_>` keeps an extreme, `LWWRegister<_>` the last write, `MVRegister<_>` all concurrent writes",
    note = "for a count write `GCounter` or `PNCounter`; for a collection, `Set<_>`, `ORSet<_>`, `Map<_, _>` or `List<_>`; for a string that several edit at once, `Text`",
    note = "a dot store, such as a type of `nested`, goes in an `ORMap`; anywhere else, write `Root<{Self}>`",
    note = "a struct or an enum of your own takes `#[derive(Lattice)]`, or `#[derive(DotStore)]` or `#[replicated(dot_store)]` if its fields are dot stores"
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

    /// `self ⊑ after`, and each write that both name is the same write in both.
    #[doc(hidden)]
    #[inline]
    fn __check_growth(&self, after: &Self) -> Growth {
        growth::by_order(self.leq(after))
    }

    /// Answers `question`, or gives `None` if nothing is in dispute. The cost follows `other`.
    #[doc(hidden)]
    #[inline]
    fn __dispute(&self, _other: &Self, _question: Question) -> Option<Self> {
        None
    }

    /// The same value as writes of `me` that are new to `place`, or to an empty place.
    #[doc(hidden)]
    #[must_use]
    fn __rewrite(&self, _me: ReplicaId, _place: Option<&Self>) -> Self {
        self.clone()
    }

    /// Walks the types within this one, and returns whether its own `Default` is known to be above ⊥.
    #[doc(hidden)]
    fn __check_defaults(_defaults: &mut Defaults) -> bool {
        false
    }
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
