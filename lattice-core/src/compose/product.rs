//! Products: ⇓ is each field's, with the other fields at ⊥.

use alloc::boxed::Box;
use core::{array, marker::PhantomData, mem};

use crate::{
    Chain, Decompose, Lattice, MapLattice, Piece, ReplicaId, SetLattice,
    traits::{Defaults, Growth, Question, growth},
};

/// ⊥ with one edit.
fn only<T: Lattice>(edit: impl FnOnce(&mut T)) -> T {
    let mut whole = T::bottom();
    edit(&mut whole);
    whole
}

macro_rules! point {
    ($ty:ty = $value:expr, $($generics:tt)*) => {
        /// The lattice of one point.
        impl<$($generics)*> Lattice for $ty {
            fn bottom() -> Self {
                $value
            }

            fn is_bottom(&self) -> bool {
                true
            }

            fn join_assign(&mut self, _: &Self) -> bool {
                false
            }

            fn leq(&self, _: &Self) -> bool {
                true
            }
        }

        impl<$($generics)*> Chain for $ty {}

        impl<$($generics)*> Decompose for $ty {
            fn for_each_irreducible(&self, _: &mut dyn FnMut(Self)) {}
        }
    };
}

point!(() = (),);
point!(PhantomData<T> = PhantomData, T: ?Sized);

macro_rules! tuples {
    ([$($done:tt)*]) => {};
    ([$($done:tt)*] $param:ident $index:tt $($rest:tt)*) => {
        tuple!($($done)* $param $index);
        tuples!([$($done)* $param $index] $($rest)*);
    };
}

macro_rules! tuple {
    ($($param:ident $index:tt)+) => {
        impl<$($param: Lattice),+> Lattice for ($($param,)+) {
            #[inline]
            fn bottom() -> Self {
                ($($param::bottom(),)+)
            }

            #[inline]
            fn is_bottom(&self) -> bool {
                $(self.$index.is_bottom())&&+
            }

            #[inline]
            fn join_assign(&mut self, other: &Self) -> bool {
                $(self.$index.join_assign(&other.$index))|+
            }

            #[inline]
            fn leq(&self, other: &Self) -> bool {
                $(self.$index.leq(&other.$index))&&+
            }

            #[inline]
            fn __check_growth(&self, after: &Self) -> Growth {
                $(growth::in_field(stringify!($index), self.$index.__check_growth(&after.$index))?;)+
                Ok(())
            }

            #[inline]
            fn __dispute(&self, other: &Self, question: Question) -> Option<Self> {
                let answers = ($(self.$index.__dispute(&other.$index, question),)+);
                ($(answers.$index.is_some())||+).then(|| ($(answers.$index.unwrap_or_else($param::bottom),)+))
            }

            fn __rewrite(&self, me: ReplicaId, place: Option<&Self>) -> Self {
                ($(self.$index.__rewrite(me, place.map(|place| &place.$index)),)+)
            }

            fn __check_defaults(defaults: &mut Defaults) -> bool {
                $($param::__check_defaults(defaults))|+
            }
        }

        impl<$($param: Decompose),+> Decompose for ($($param,)+) {
            fn for_each_irreducible(&self, visit: &mut dyn FnMut(Self)) {
                $(self.$index.for_each_irreducible(&mut |part| visit(only(|whole: &mut Self| whole.$index = part)));)+
            }

            fn irreducible_count(&self) -> usize {
                0_usize $(.saturating_add(self.$index.irreducible_count()))+
            }

            #[inline]
            fn delta(&self, other: &Self) -> Self {
                ($(self.$index.delta(&other.$index),)+)
            }

            #[inline]
            fn absorb(&mut self, other: Self) -> Self {
                ($(self.$index.absorb(other.$index),)+)
            }

            #[inline]
            fn draft(&self) -> Self {
                ($(self.$index.draft(),)+)
            }

            fn for_each_piece(&self, visit: &mut dyn FnMut(Piece<'_, Self>)) {
                $(self.$index.for_each_piece(&mut |piece| visit(&|| only(|whole: &mut Self| whole.$index = piece())));)+
            }
        }
    };
}

tuples!([] A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11);

impl<A: Chain> Chain for (A,) {}

impl<A: Lattice, const N: usize> Lattice for [A; N] {
    #[inline]
    fn bottom() -> Self {
        array::from_fn(|_| A::bottom())
    }

    #[inline]
    fn is_bottom(&self) -> bool {
        self.iter().all(A::is_bottom)
    }

    #[inline]
    fn join_assign(&mut self, other: &Self) -> bool {
        (self.iter_mut().zip(other)).fold(false, |grew, (mine, theirs)| {
            mine.join_assign(theirs) | grew
        })
    }

    #[inline]
    fn leq(&self, other: &Self) -> bool {
        self.iter()
            .zip(other)
            .all(|(mine, theirs)| mine.leq(theirs))
    }

    #[inline]
    fn __check_growth(&self, after: &Self) -> Growth {
        (self.iter().zip(after)).try_for_each(|(before, after)| before.__check_growth(after))
    }

    fn __dispute(&self, other: &Self, question: Question) -> Option<Self> {
        let mut answers = None;
        for (index, (mine, theirs)) in self.iter().zip(other).enumerate() {
            if let Some(answer) = mine.__dispute(theirs, question) {
                answers.get_or_insert_with(Self::bottom)[index] = answer;
            }
        }
        answers
    }

    fn __rewrite(&self, me: ReplicaId, place: Option<&Self>) -> Self {
        array::from_fn(|index| self[index].__rewrite(me, place.map(|place| &place[index])))
    }

    fn __check_defaults(defaults: &mut Defaults) -> bool {
        A::__check_defaults(defaults) && N > 0
    }
}

impl<A: Chain> Chain for [A; 1] {}

impl<A: Decompose, const N: usize> Decompose for [A; N] {
    fn for_each_irreducible(&self, visit: &mut dyn FnMut(Self)) {
        for (index, element) in self.iter().enumerate() {
            element.for_each_irreducible(&mut |part| {
                visit(only(|whole: &mut Self| whole[index] = part))
            });
        }
    }

    fn irreducible_count(&self) -> usize {
        self.iter()
            .map(A::irreducible_count)
            .fold(0, usize::saturating_add)
    }

    #[inline]
    fn delta(&self, other: &Self) -> Self {
        array::from_fn(|index| self[index].delta(&other[index]))
    }

    #[inline]
    fn absorb(&mut self, mut other: Self) -> Self {
        array::from_fn(|index| self[index].absorb(mem::replace(&mut other[index], A::bottom())))
    }

    #[inline]
    fn draft(&self) -> Self {
        self.each_ref().map(A::draft)
    }

    fn for_each_piece(&self, visit: &mut dyn FnMut(Piece<'_, Self>)) {
        for (index, element) in self.iter().enumerate() {
            element.for_each_piece(&mut |piece| {
                visit(&|| only(|whole: &mut Self| whole[index] = piece()))
            });
        }
    }
}

impl<A: Lattice> Lattice for Box<A> {
    fn bottom() -> Self {
        Self::new(A::bottom())
    }

    fn is_bottom(&self) -> bool {
        A::is_bottom(self)
    }

    fn join_assign(&mut self, other: &Self) -> bool {
        A::join_assign(self, other)
    }

    fn leq(&self, other: &Self) -> bool {
        A::leq(self, other)
    }

    fn __check_growth(&self, after: &Self) -> Growth {
        A::__check_growth(self, after)
    }

    fn __dispute(&self, other: &Self, question: Question) -> Option<Self> {
        A::__dispute(self, other, question).map(Self::new)
    }

    fn __rewrite(&self, me: ReplicaId, place: Option<&Self>) -> Self {
        Self::new(A::__rewrite(self, me, place.map(|place| &**place)))
    }

    fn __check_defaults(defaults: &mut Defaults) -> bool {
        A::__check_defaults(defaults)
    }
}

impl<A: Chain> Chain for Box<A> {}

impl<A: MapLattice> MapLattice for Box<A> {}

impl<A: SetLattice> SetLattice for Box<A> {}

impl<A: Decompose> Decompose for Box<A> {
    fn for_each_irreducible(&self, visit: &mut dyn FnMut(Self)) {
        A::for_each_irreducible(self, &mut |part| visit(Self::new(part)));
    }

    fn irreducible_count(&self) -> usize {
        A::irreducible_count(self)
    }

    fn delta(&self, other: &Self) -> Self {
        Self::new(A::delta(self, other))
    }

    fn absorb(&mut self, other: Self) -> Self {
        Self::new(A::absorb(self, *other))
    }

    fn draft(&self) -> Self {
        Self::new(A::draft(self))
    }

    fn for_each_piece(&self, visit: &mut dyn FnMut(Piece<'_, Self>)) {
        A::for_each_piece(self, &mut |piece| visit(&|| Self::new(piece())));
    }
}
