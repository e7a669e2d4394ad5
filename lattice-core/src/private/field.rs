//! One wrong field gives one error.
//!
//! A field that is no lattice also lacks `Decompose` and `Chain`, and each derive would say so. So
//! they reach those through `Field`, whose own methods exist only where the weaker trait is there.
//! Otherwise the call goes to `Fallback` without an error, in a program that has one already.

use core::marker::PhantomData;

use super::checks::{ChainField, LeadingField, MapField, SetField, SkippedField};
use crate::{Decompose, Lattice, Piece};

#[derive(Debug)]
pub struct Field<T>(PhantomData<T>);

macro_rules! methods {
    (
        checks { $($check:ident: $needs:ident,)* }
        forwards { $($bound:ident::$method:ident($($name:ident: $ty:ty),*) -> $output:ty;)* }
    ) => {
        impl<T: Lattice> Field<T> {
            $(pub fn $check() where T: $needs {})*
        }

        $(impl<T: $bound> Field<T> {
            #[inline]
            pub fn $method($($name: $ty),*) -> $output {
                T::$method($($name),*)
            }
        })*

        pub trait Fallback<T> {
            fn uses_the_import() {}

            $(fn $check() {})*

            $(fn $method($(_: $ty),*) -> $output {
                unreachable!("a derive reports this field")
            })*
        }
    };
}

methods! {
    checks {
        decomposes: Decompose,
        is_chain: ChainField,
        is_map: MapField,
        is_set: SetField,
        may_be_skipped: SkippedField,
        may_lead: LeadingField,
    }
    forwards {
        Clone::clone(field: &T) -> T;
        Decompose::for_each_irreducible(field: &T, visit: &mut dyn FnMut(T)) -> ();
        Decompose::for_each_piece(field: &T, visit: &mut dyn FnMut(Piece<'_, T>)) -> ();
        Decompose::irreducible_count(field: &T) -> usize;
        Decompose::delta(field: &T, other: &T) -> T;
        Decompose::absorb(field: &mut T, other: T) -> T;
        Decompose::draft(field: &T) -> T;
    }
}

impl<T> Fallback<T> for Field<T> {}
