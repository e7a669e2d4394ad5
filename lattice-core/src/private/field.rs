//! One wrong field gives one error.
//!
//! A field that is no lattice also lacks `Decompose` and `Chain`, and each derive would say so. So
//! they reach those through `Field`, whose own methods exist only where the weaker trait is there.
//! Otherwise the call goes to `Fallback` without an error, in a program that has one already.

use core::{cell::Cell, marker::PhantomData, mem};

use super::checks::{ChainField, LeadingField, MapField, SetField, SkippedField};
use crate::{
    Decompose, DotEnum, DotStore, Lattice, Piece,
    traits::{Lender, Overwrite, Question, Visit},
};

#[derive(Debug)]
pub struct Field<T>(PhantomData<T>);

/// Finds a field in a whole value. `None` is for another variant of an enum.
type Place<W, T> = fn(&mut W) -> Option<&mut T>;

// Not from a macro, because an error quotes the line with the bound.
impl<T: Lattice> Field<T> {
    pub fn decomposes()
    where
        T: Decompose,
    {
    }

    pub fn is_chain()
    where
        T: ChainField,
    {
    }

    pub fn is_map()
    where
        T: MapField,
    {
    }

    pub fn is_set()
    where
        T: SetField,
    {
    }

    pub fn may_be_skipped()
    where
        T: SkippedField,
    {
    }

    pub fn may_lead()
    where
        T: LeadingField,
    {
    }
}

impl<T: Lattice> Field<T> {
    /// What a leading chain of a lexicographic product adds to an answer, given its own.
    pub fn head_answer(question: Question, answer: Option<T>, mine: &T, theirs: &T) -> T {
        match (question, answer) {
            (Question::Theirs, _) => theirs.clone(),
            (Question::Settle(_), Some(answer)) => mine.join(&answer),
            _ => mine.clone(),
        }
    }

    /// The same for a field under no head.
    pub fn or_bottom(answer: Option<T>) -> T {
        answer.unwrap_or_else(T::bottom)
    }

    /// The same for the field under a head.
    pub fn tail_answer(
        question: Question,
        answer: Option<T>,
        mine: &T,
        is_head_disputed: bool,
    ) -> T {
        let answer = answer.unwrap_or_else(T::bottom);
        match question {
            // Settling raises the head, and would drop the tail if it did not bring it along.
            Question::Settle(_) if is_head_disputed => mine.join(&answer),
            _ => answer,
        }
    }
}

impl<T: Decompose> Field<T> {
    /// Visits each part of `field`, as the whole value that is `blank` but for the part in its `place`.
    pub fn parts<W>(field: &T, visit: &mut Visit<'_, W>, blank: Piece<'_, W>, place: Place<W, T>) {
        let embed = |part| {
            let mut whole = blank();
            if let Some(place) = place(&mut whole) {
                *place = part;
            }
            whole
        };
        match visit {
            Visit::Irreducibles(visit) => {
                field.for_each_irreducible(&mut |part| visit(embed(part)))
            }
            Visit::Pieces(visit) => field.for_each_piece(&mut |piece| visit(&|| embed(piece()))),
            Visit::Lent(Lender { skip, visit }) => {
                // After the first piece of this field, the rest of the whole is blank already.
                let is_first = Cell::new(true);
                let visit = &mut |overwrite: Overwrite<'_, T>| {
                    visit(&|whole| {
                        if is_first.replace(false) {
                            *whole = blank();
                        }
                        if let Some(place) = place(whole) {
                            overwrite(place);
                        }
                    });
                };
                field.__parts(Visit::Lent(Lender { skip, visit }));
            }
        }
    }

    /// Leaves ⊥ in `other`, since a type that implements `Drop` cannot be taken apart.
    #[inline]
    pub fn absorb(field: &mut T, other: &mut T) -> T {
        field.absorb(mem::replace(other, T::bottom()))
    }
}

/// What kind of type `T` is. Each is `false` in `Fallback`.
impl<T: Lattice> Field<T> {
    pub const IS_LATTICE: bool = true;
}

impl<T: DotStore> Field<T> {
    pub const IS_DOT_STORE: bool = true;
}

impl<T: DotEnum> Field<T> {
    pub const IS_DOT_ENUM: bool = true;
}

macro_rules! forward {
    ($($bound:ident::$method:ident($($name:ident: $ty:ty),*) -> $output:ty;)*) => {
        $(impl<T: $bound> Field<T> {
            #[inline]
            pub fn $method($($name: $ty),*) -> $output {
                T::$method($($name),*)
            }
        })*

        pub trait Fallback<T> {
            const IS_LATTICE: bool = false;
            const IS_DOT_STORE: bool = false;
            const IS_DOT_ENUM: bool = false;

            fn uses_the_import() {}
            fn decomposes() {}
            fn is_chain() {}
            fn is_map() {}
            fn is_set() {}
            fn may_be_skipped() {}
            fn may_lead() {}
            fn parts<W>(_: &T, _: &mut Visit<'_, W>, _: Piece<'_, W>, _: Place<W, T>) {}

            fn absorb(_: &mut T, _: &mut T) -> T {
                unreachable!("a derive reports this field")
            }

            fn or_bottom(_: Option<T>) -> T {
                unreachable!("a derive reports this field")
            }

            fn head_answer(_: Question, _: Option<T>, _: &T, _: &T) -> T {
                unreachable!("a derive reports this field")
            }

            fn tail_answer(_: Question, _: Option<T>, _: &T, _: bool) -> T {
                unreachable!("a derive reports this field")
            }

            $(fn $method($(_: $ty),*) -> $output {
                unreachable!("a derive reports this field")
            })*
        }
    };
}

forward! {
    Clone::clone(field: &T) -> T;
    Decompose::irreducible_count(field: &T) -> usize;
    Decompose::delta(field: &T, other: &T) -> T;
    Decompose::draft(field: &T) -> T;
}

impl<T> Fallback<T> for Field<T> {}
