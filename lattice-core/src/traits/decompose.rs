use alloc::vec::Vec;

use super::{Lattice, lending::Lender};

/// Builds one piece of a state when called. See [`Decompose::for_each_piece`].
pub type Piece<'a, T> = &'a dyn Fn() -> T;

/// A distributive lattice, whose every state is the join of one set of irreducible states.
///
/// That set, ⇓x, is what makes the least δ computable. The provided methods are the paper's
/// definitions, so [`for_each_irreducible`](Self::for_each_irreducible) alone gives a correct
/// implementation. Derived and built-in types override them to work by structure.
///
/// # Laws
///
/// - ⇓x joins back to x, no member of it is ⊥ or the join of smaller states, and none is redundant.
/// - `a.delta(&b)` is the least `c` with `c ⊔ b = a ⊔ b`.
/// - An override gives the same result as the method that it replaces.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no join decomposition, so its least δs cannot be computed",
    label = "needs `Decompose`",
    note = "give the type `#[derive(Lattice, Decompose)]`; a lattice written by hand needs only `for_each_irreducible`",
    note = "a dot store becomes a lattice inside `Root<_>`, and its writing methods go on its handle, as in `impl CardEdit<'_>`"
)]
pub trait Decompose: Lattice {
    /// Visits each member of ⇓`self` once.
    fn for_each_irreducible(&self, visit: &mut dyn FnMut(Self));

    /// ⇓`self`, the irredundant join decomposition.
    #[must_use]
    fn decompose(&self) -> Vec<Self> {
        let mut irreducibles = Vec::new();
        self.for_each_irreducible(&mut |irreducible| irreducibles.push(irreducible));
        irreducibles
    }

    /// The size of ⇓`self`, or `usize::MAX` if it is larger than that.
    fn irreducible_count(&self) -> usize {
        let mut count = 0_usize;
        self.for_each_irreducible(&mut |_| count = count.saturating_add(1));
        count
    }

    /// Δ(`self`, `other`): the least state that brings `other` up to `self ⊔ other`.
    #[must_use]
    fn delta(&self, other: &Self) -> Self {
        let mut delta = Self::bottom();
        self.for_each_irreducible(&mut |irreducible| {
            if !irreducible.leq(other) {
                delta.join_assign(&irreducible);
            }
        });
        delta
    }

    /// Joins `other` into `self`, and returns the part of it that was new.
    #[must_use = "use `join_assign` if what was new does not matter"]
    fn absorb(&mut self, other: Self) -> Self {
        let new = other.delta(self);
        self.join_assign(&new);
        new
    }

    /// An equal value that is cheap to edit a little, and then to compare with `self`.
    #[must_use]
    fn draft(&self) -> Self {
        self.clone()
    }

    /// Visits states that join back to `self`, about as many as it stores.
    ///
    /// They are the irreducibles, except that a run of removed dots is one piece. Replicas hash
    /// them to find where they differ. A piece is built only if the visitor calls it, and one
    /// value gives its pieces in the same order each time.
    fn for_each_piece(&self, visit: &mut dyn FnMut(Piece<'_, Self>)) {
        self.for_each_irreducible(&mut |irreducible| visit(&|| irreducible.clone()));
    }

    /// Every kind of visit in one method, which spares a derive much to generate, and rustc to check.
    #[doc(hidden)]
    fn __parts(&self, visit: Visit<'_, Self>) {
        match visit {
            Visit::Irreducibles(visit) => self.for_each_irreducible(visit),
            Visit::Pieces(visit) => self.for_each_piece(visit),
            Visit::Lent(mut lender) => self.for_each_piece(&mut |piece| lender.offer(piece)),
        }
    }
}

/// The visitor of some kind of part.
pub enum Visit<'a, T> {
    /// For `for_each_irreducible`.
    Irreducibles(&'a mut dyn FnMut(T)),
    /// For `for_each_piece`.
    Pieces(&'a mut dyn FnMut(Piece<'_, T>)),
    /// For `lend_pieces`.
    Lent(Lender<'a, T>),
}

impl<T> Visit<'_, T> {
    /// Generated code goes through this, so that a missing `Lattice` is still reported once.
    pub fn each_in(self, whole: &T)
    where
        T: Decompose,
    {
        whole.__parts(self);
    }

    /// Visits a state that is both an irreducible and a piece.
    pub fn one(&mut self, part: Piece<'_, T>) {
        match self {
            Self::Irreducibles(visit) => visit(part()),
            Self::Pieces(visit) => visit(part),
            Self::Lent(lender) => lender.offer(part),
        }
    }
}

impl<T> core::fmt::Debug for Visit<'_, T> {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str("Visit")
    }
}
