//! Linear sums: ⇓ is the payload's, or the variant alone if it is a later one with a ⊥ payload.

use crate::{
    Chain, Decompose, Lattice, Piece, ReplicaId,
    traits::{Defaults, Growth, Question, growth},
};

/// `None` is below every `Some`, including `Some(⊥)`.
impl<A: Lattice> Lattice for Option<A> {
    #[inline]
    fn bottom() -> Self {
        None
    }

    #[inline]
    fn is_bottom(&self) -> bool {
        self.is_none()
    }

    #[inline]
    fn join_assign(&mut self, other: &Self) -> bool {
        match (&mut *self, other) {
            (_, None) => false,
            (Some(mine), Some(theirs)) => mine.join_assign(theirs),
            (None, Some(_)) => {
                self.clone_from(other);
                true
            }
        }
    }

    #[inline]
    fn leq(&self, other: &Self) -> bool {
        self.as_ref()
            .is_none_or(|mine| other.as_ref().is_some_and(|theirs| mine.leq(theirs)))
    }

    #[inline]
    fn __check_growth(&self, after: &Self) -> Growth {
        match (self, after) {
            (Some(before), Some(after)) => before.__check_growth(after),
            _ => growth::by_order(self.is_none()),
        }
    }

    #[inline]
    fn __dispute(&self, other: &Self, question: Question) -> Option<Self> {
        self.as_ref()?
            .__dispute(other.as_ref()?, question)
            .map(Some)
    }

    fn __rewrite(&self, me: ReplicaId, place: Option<&Self>) -> Self {
        Some(self.as_ref()?.__rewrite(me, place.and_then(Self::as_ref)))
    }

    fn __check_defaults(defaults: &mut Defaults) -> bool {
        A::__check_defaults(defaults);
        false
    }
}

impl<A: Chain> Chain for Option<A> {}

impl<A: Decompose> Decompose for Option<A> {
    fn for_each_irreducible(&self, visit: &mut dyn FnMut(Self)) {
        match self {
            None => {}
            Some(payload) if payload.is_bottom() => visit(Some(A::bottom())),
            Some(payload) => payload.for_each_irreducible(&mut |part| visit(Some(part))),
        }
    }

    fn irreducible_count(&self) -> usize {
        self.as_ref()
            .map_or(0, |payload| payload.irreducible_count().max(1))
    }

    #[inline]
    fn delta(&self, other: &Self) -> Self {
        match (self, other) {
            (Some(mine), Some(theirs)) => above_bottom(mine.delta(theirs)),
            _ => self.clone(),
        }
    }

    #[inline]
    fn absorb(&mut self, other: Self) -> Self {
        match (&mut *self, other?) {
            (Some(mine), theirs) => above_bottom(mine.absorb(theirs)),
            (None, theirs) => Some(self.insert(theirs).clone()),
        }
    }

    #[inline]
    fn draft(&self) -> Self {
        self.as_ref().map(A::draft)
    }

    fn for_each_piece(&self, visit: &mut dyn FnMut(Piece<'_, Self>)) {
        match self {
            None => {}
            Some(payload) if payload.is_bottom() => visit(&|| Some(A::bottom())),
            Some(payload) => payload.for_each_piece(&mut |piece| visit(&|| Some(piece()))),
        }
    }
}

#[inline]
pub(crate) fn above_bottom<A: Lattice>(value: A) -> Option<A> {
    (!value.is_bottom()).then_some(value)
}
