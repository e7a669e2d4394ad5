//! Ready-made CRDTs, written with the derives and `#[mutators]` as a user's own would be.

pub mod counters;
pub mod maps;
pub mod nested;
pub mod registers;
pub mod sets;

/// `new`, `Default` and `Debug` for a wrapper of one field, without the bounds of a derive.
macro_rules! wrapper {
    ($name:ident $(<$($param:ident),+>)?, $doc:literal) => {
        impl $(<$($param),+>)? $name $(<$($param),+>)? {
            #[doc = $doc]
            #[must_use]
            pub fn new() -> Self {
                Self(Default::default())
            }
        }

        impl $(<$($param),+>)? Default for $name $(<$($param),+>)? {
            fn default() -> Self {
                Self::new()
            }
        }
    };
    ($name:ident $(<$($param:ident),+>)?, $doc:literal, Debug) => {
        wrapper!($name $(<$($param),+>)?, $doc);

        impl $(<$($param: core::fmt::Debug),+>)? core::fmt::Debug for $name $(<$($param),+>)? {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}
use wrapper;
