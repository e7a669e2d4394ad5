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

/// Declares the iterator of a collection that keeps removed entries in its field, a map to `$stored`.
/// `$present` gives the item for an entry, unless it is removed.
macro_rules! present_iterator {
    ($name:ident for $owner:ident<$key:ident $(, $value:ident $(: $bound:ident)?)?>: $stored:ty => $item:ty, $present:expr) => {
        #[doc = concat!("What a [`", stringify!($owner), "`] holds, in order.")]
        #[must_use = "iterators are lazy and do nothing unless consumed"]
        pub struct $name<'a, $key $(, $value)?>($crate::iter::MapIter<'a, $key, $stored>);

        impl<'a, $key $(, $value $(: $bound)?)?> Iterator for $name<'a, $key $(, $value)?> {
            type Item = $item;

            fn next(&mut self) -> Option<$item> {
                self.0.find_map($present)
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                (0, Some(self.0.len()))
            }
        }

        impl<$key $(, $value $(: $bound)?)?> DoubleEndedIterator for $name<'_, $key $(, $value)?> {
            fn next_back(&mut self) -> Option<Self::Item> {
                self.0.by_ref().rev().find_map($present)
            }
        }

        impl<$key $(, $value)?> Clone for $name<'_, $key $(, $value)?> {
            fn clone(&self) -> Self {
                Self(self.0.clone())
            }
        }

        impl<$key $(, $value $(: $bound)?)?> core::iter::FusedIterator for $name<'_, $key $(, $value)?> {}

        impl<$key: core::fmt::Debug $(, $value: core::fmt::Debug $(+ $bound)?)?> core::fmt::Debug for $name<'_, $key $(, $value)?> {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                f.debug_list().entries(self.clone()).finish()
            }
        }

        impl<'a, $key $(, $value $(: $bound)?)?> IntoIterator for &'a $owner<$key $(, $value)?> {
            type Item = $item;
            type IntoIter = $name<'a, $key $(, $value)?>;

            fn into_iter(self) -> Self::IntoIter {
                $name(self.0.iter())
            }
        }
    };
}
use present_iterator;

/// `first` and `last`, for a set that has `iter`.
macro_rules! set_ends {
    () => {
        /// The least element.
        #[must_use]
        pub fn first(&self) -> Option<&T> {
            self.iter().next()
        }

        /// The greatest element.
        #[must_use]
        pub fn last(&self) -> Option<&T> {
            self.iter().next_back()
        }
    };
}
use set_ends;
