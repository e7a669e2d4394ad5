//! Where `Max` and `Min` get their ⊥.

use alloc::{boxed::Box, rc::Rc, string::String, sync::Arc, vec::Vec};
use core::{cmp::Reverse, time::Duration};

use crate::ReplicaId;

/// An ordered type with a least value, which is the ⊥ of [`Max`](crate::Max).
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no least value for `Max` to start from",
    note = "for a type with `Ord`, write `Max<Option<_>>`, which starts from `None`, or implement `Least`",
    note = "for a type without `Ord`, such as `f64`, write `LWWRegister<{Self}>`"
)]
pub trait Least: Ord {
    /// The value that no other is less than.
    fn least() -> Self;
}

/// An ordered type with a greatest value, which is the ⊥ of [`Min`](crate::Min).
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no greatest value for `Min` to start from",
    note = "for a type with `Ord`, write `Max<Option<Reverse<_>>>`, which starts from `None`, or implement `Greatest`",
    note = "for a type without `Ord`, such as `f64`, write `LWWRegister<{Self}>`"
)]
pub trait Greatest: Ord {
    /// The value that no other is greater than.
    fn greatest() -> Self;
}

macro_rules! bounded {
    ($($ty:ty),*) => { $(bounded!($ty: <$ty>::MIN, <$ty>::MAX);)* };
    ($ty:ty: $least:expr, $greatest:expr) => {
        impl Least for $ty {
            #[inline]
            fn least() -> Self {
                $least
            }
        }

        impl Greatest for $ty {
            #[inline]
            fn greatest() -> Self {
                $greatest
            }
        }
    };
}

bounded!(
    u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize, char
);
bounded!(bool: false, true);
bounded!((): (), ());
bounded!(Duration: Duration::ZERO, Duration::MAX);
bounded!(ReplicaId: ReplicaId::new(0), ReplicaId::new(u64::MAX));

impl Least for String {
    fn least() -> Self {
        Self::new()
    }
}

impl Least for &str {
    fn least() -> Self {
        ""
    }
}

/// Text and slices behind a pointer start empty.
macro_rules! least_is_empty {
    ($($pointer:ident),+) => {
        $(impl Least for $pointer<str> {
            fn least() -> Self {
                "".into()
            }
        }

        impl<T: Ord> Least for $pointer<[T]> {
            fn least() -> Self {
                Vec::new().into()
            }
        })+
    };
}

least_is_empty!(Arc, Rc, Box);

impl<T: Ord> Least for Vec<T> {
    fn least() -> Self {
        Self::new()
    }
}

impl<T: Ord> Least for Option<T> {
    fn least() -> Self {
        None
    }
}

/// What both traits share: `$bound` of a composite is made of its parts' bounds.
macro_rules! composites {
    ($bound:ident::$value:ident, opposite $opposite:ident::$opposite_value:ident) => {
        impl<T: $opposite> $bound for Reverse<T> {
            fn $value() -> Self {
                Reverse(T::$opposite_value())
            }
        }

        impl<T: $bound> $bound for Box<T> {
            fn $value() -> Self {
                Box::new(T::$value())
            }
        }

        impl<T: $bound, const N: usize> $bound for [T; N] {
            fn $value() -> Self {
                core::array::from_fn(|_| T::$value())
            }
        }

        composites!($bound::$value, tuples A B C D E F);
    };
    ($bound:ident::$value:ident, tuples) => {};
    ($bound:ident::$value:ident, tuples $first:ident $($rest:ident)*) => {
        impl<$first: $bound, $($rest: $bound),*> $bound for ($first, $($rest,)*) {
            fn $value() -> Self {
                ($first::$value(), $($rest::$value(),)*)
            }
        }

        composites!($bound::$value, tuples $($rest)*);
    };
}

composites!(Least::least, opposite Greatest::greatest);
composites!(Greatest::greatest, opposite Least::least);

impl<T: Greatest> Greatest for Option<T> {
    fn greatest() -> Self {
        Some(T::greatest())
    }
}
