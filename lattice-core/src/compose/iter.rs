//! The iterators of the ordered collections.

use alloc::vec::{self, Vec};
use core::{fmt, iter::FusedIterator};

/// Declares a public iterator over a sorted map's entries, which hides that map's types.
macro_rules! sorted_iterator {
    ($(#[$doc:meta])* $name:ident<$($param:ident),*>: <$key:ty, $value:ty> => $item:ty, $project:expr) => {
        $(#[$doc])*
        #[must_use = "iterators are lazy and do nothing unless consumed"]
        pub struct $name<'a, $($param),*> {
            entries: $crate::sorted::Iter<'a, $key, $value>,
            /// Exact for a whole collection, and an upper bound for a range.
            at_most: usize,
        }

        impl<'a, $($param),*> $name<'a, $($param),*> {
            #[inline]
            pub(crate) fn new(entries: $crate::sorted::Iter<'a, $key, $value>, at_most: usize) -> Self {
                Self { entries, at_most }
            }
        }

        impl<$($param),*> Clone for $name<'_, $($param),*> {
            fn clone(&self) -> Self {
                Self::new(self.entries.clone(), self.at_most)
            }
        }

        impl<$($param: core::fmt::Debug),*> core::fmt::Debug for $name<'_, $($param),*> {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                f.debug_list().entries(self.clone()).finish()
            }
        }

        impl<'a, $($param),*> Iterator for $name<'a, $($param),*> {
            type Item = $item;

            #[inline]
            fn next(&mut self) -> Option<$item> {
                let entry = self.entries.next()?;
                self.at_most -= 1;
                Some($project(entry))
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                (if Self::EXACT { self.at_most } else { 0 }, Some(self.at_most))
            }

            fn last(mut self) -> Option<$item> {
                self.next_back()
            }
        }

        impl<'a, $($param),*> DoubleEndedIterator for $name<'a, $($param),*> {
            #[inline]
            fn next_back(&mut self) -> Option<$item> {
                let entry = self.entries.next_back()?;
                self.at_most -= 1;
                Some($project(entry))
            }
        }

        impl<$($param),*> core::iter::FusedIterator for $name<'_, $($param),*> {}
    };
    (whole $(#[$doc:meta])* $name:ident<$($param:ident),*>: $($rest:tt)*) => {
        $crate::compose::iter::sorted_iterator!($(#[$doc])* $name<$($param),*>: $($rest)*);

        impl<$($param),*> $name<'_, $($param),*> {
            const EXACT: bool = true;
        }

        impl<$($param),*> ExactSizeIterator for $name<'_, $($param),*> {}
    };
    (range $(#[$doc:meta])* $name:ident<$($param:ident),*>: $($rest:tt)*) => {
        $crate::compose::iter::sorted_iterator!($(#[$doc])* $name<$($param),*>: $($rest)*);

        impl<$($param),*> $name<'_, $($param),*> {
            const EXACT: bool = false;
        }
    };
}
pub(crate) use sorted_iterator;

sorted_iterator!(whole
    /// The elements of a [`Set`](crate::Set), in order.
    SetIter<T>: <T, ()> => &'a T, |(element, _)| element
);
sorted_iterator!(range
    /// Some elements of a [`Set`](crate::Set), in order.
    SetRange<T>: <T, ()> => &'a T, |(element, _)| element
);
sorted_iterator!(whole
    /// The entries of a map, in the order of their keys.
    MapIter<K, V>: <K, V> => (&'a K, &'a V), |entry| entry
);
sorted_iterator!(range
    /// Some entries of a map, in the order of their keys.
    MapRange<K, V>: <K, V> => (&'a K, &'a V), |entry| entry
);

/// Declares a public iterator over what a collection held.
macro_rules! owning_iterator {
    ($(#[$doc:meta])* $name:ident<$($param:ident),+> => $item:ty) => {
        $(#[$doc])*
        #[derive(Clone)]
        #[must_use = "iterators are lazy and do nothing unless consumed"]
        pub struct $name<$($param),+>(vec::IntoIter<$item>);

        impl<$($param),+> $name<$($param),+> {
            pub(crate) fn new(items: impl IntoIterator<Item = $item>) -> Self {
                Self(Vec::from_iter(items).into_iter())
            }
        }

        impl<$($param: fmt::Debug),+> fmt::Debug for $name<$($param),+> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.as_slice().fmt(f)
            }
        }

        impl<$($param),+> Iterator for $name<$($param),+> {
            type Item = $item;

            fn next(&mut self) -> Option<$item> {
                self.0.next()
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                self.0.size_hint()
            }
        }

        impl<$($param),+> DoubleEndedIterator for $name<$($param),+> {
            fn next_back(&mut self) -> Option<$item> {
                self.0.next_back()
            }
        }

        impl<$($param),+> ExactSizeIterator for $name<$($param),+> {}

        impl<$($param),+> FusedIterator for $name<$($param),+> {}
    };
}

owning_iterator!(
    /// The elements of a set, by value and in order.
    SetIntoIter<T> => T
);
owning_iterator!(
    /// The entries of a map, by value and in order.
    MapIntoIter<K, V> => (K, V)
);

/// `IntoIterator` by value, for a set or a map that gives its items as `$items`.
macro_rules! by_value {
    ([$($generics:tt)*] $owner:ty => $iter:ident<$($param:ident),+>, |$this:ident| $items:expr) => {
        impl<$($generics)*> IntoIterator for $owner {
            #[allow(unused_parens, reason = "one parameter is an element, and two are an entry")]
            type Item = ($($param),+);
            type IntoIter = $crate::iter::$iter<$($param),+>;

            fn into_iter(self) -> Self::IntoIter {
                let $this = self;
                Self::IntoIter::new($items)
            }
        }
    };
}
pub(crate) use by_value;
