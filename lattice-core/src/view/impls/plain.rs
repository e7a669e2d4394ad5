//! Plain values, which are neither lattices nor dot stores.
//!
//! A field of one of these types is a common mistake. With a view, it gets only the other derive's
//! error, which says what to write in its place.

use alloc::{string::String, vec::Vec};
use core::fmt::Debug;

use super::macros::whole_value;
use crate::{ReconcileError, View, view::Writer};

macro_rules! plain {
    ($($([$($generics:tt)*])? for $ty:ty),+) => {
        $(#[doc(hidden)]
        impl $(<$($generics)*>)? View for $ty {
            whole_value!(Self, |value| Self::clone(value));

            fn write(_: Writer<'_, Self>, _: &Self, _: &Self) -> Result<(), ReconcileError> {
                Err(ReconcileError::new("a plain value is not replicated; put it in a register"))
            }
        })+
    };
}

plain!(for u8, for u16, for u32, for u64, for u128, for usize);
plain!(for i8, for i16, for i32, for i64, for i128, for isize);
plain!(for f32, for f64, for bool, for char, for String, [T: Clone + Debug + PartialEq] for Vec<T>);
