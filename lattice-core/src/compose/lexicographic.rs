//! Lexicographic products: ⇓⟨c, a⟩ is ⟨c, v⟩ for each v in ⇓a, or ⟨c, ⊥⟩ alone when only a is ⊥.

use crate::{Chain, Decompose, Lattice};

/// A value under a version: the higher version wins whole, and equal versions join their values.
///
/// Raising the version lets the value start again from ⊥. `C` must be a [`Chain`], or the product
/// would not be distributive.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let old = Lex(Max(1_u8), Set::from(["tea", "milk"]));
/// let new = Lex(Max(2_u8), Set::from(["rice"]));
/// assert_eq!(old.join(&new), new);
/// ```
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Lattice, Decompose, Chain,
)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[lattice(lexicographic)]
pub struct Lex<C, A>(pub C, pub A);

/// The rules for values whose *heads* differ. A head is a variant of a sum, or the leading chains
/// of a lexicographic product. Each `order` is that of the first value's head against the second's.
pub mod head {
    use core::cmp::Ordering;

    use crate::{Decompose, Lattice};

    /// The order of two states of a chain.
    #[inline]
    #[must_use]
    pub fn order(compared: Option<Ordering>) -> Ordering {
        compared.expect("a type implements `Chain`, but two of its states are incomparable")
    }

    /// The higher head wins whole.
    #[inline]
    pub fn join_assign<T: Lattice>(mine: &mut T, theirs: &T, order: Ordering) -> bool {
        if order.is_lt() {
            mine.clone_from(theirs);
        }
        order.is_lt()
    }

    /// Everything under a higher head is new, and nothing under a lower one.
    #[inline]
    pub fn delta<T: Decompose>(mine: &T, order: Ordering) -> T {
        if order.is_gt() {
            mine.clone()
        } else {
            T::bottom()
        }
    }

    /// As [`join_assign`] and [`delta`].
    #[inline]
    pub fn absorb<T: Decompose>(mine: &mut T, theirs: T, order: Ordering) -> T {
        if join_assign(mine, &theirs, order) {
            theirs
        } else {
            T::bottom()
        }
    }

    /// A raised head over a ⊥ tail is one irreducible. Without it, the head would never be sent.
    #[inline]
    pub fn count<T: Decompose>(whole: &T, in_tail: usize) -> usize {
        if in_tail == 0 {
            usize::from(is_raised(whole))
        } else {
            in_tail
        }
    }

    // These two ask for `Decompose`, which the derive itself provides, so that a missing
    // `#[derive(Lattice)]` is reported once.

    /// Whether a value is above ⊥.
    #[inline]
    pub fn is_raised<T: Decompose>(whole: &T) -> bool {
        !whole.is_bottom()
    }

    /// ⊥.
    #[inline]
    #[must_use]
    pub fn bottom<T: Decompose>() -> T {
        T::bottom()
    }
}
