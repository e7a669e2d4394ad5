//! The iterators of lists.

use core::{fmt, iter::FusedIterator};

use super::item::{Item, Name, NoFields, NoValue};
use crate::{
    catalog::{nested::ORMap, registers::Payload},
    sequence::tree::Spans,
};

/// The items that are shown, in order.
pub(in crate::sequence) struct ItemIter<'a, V, S> {
    pub(super) by_name: &'a ORMap<Name, Item<V, S>>,
    pub(super) names: Spans<'a, Name>,
}

impl<'a, V, S> Iterator for ItemIter<'a, V, S> {
    type Item = &'a Item<V, S>;

    fn next(&mut self) -> Option<Self::Item> {
        self.nth(0)
    }

    fn nth(&mut self, skipped: usize) -> Option<Self::Item> {
        self.by_name.get(&self.names.nth(skipped)?.elements)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.names.size_hint()
    }
}

impl<V, S> DoubleEndedIterator for ItemIter<'_, V, S> {
    fn next_back(&mut self) -> Option<Self::Item> {
        self.by_name.get(&self.names.next_back()?.elements)
    }
}

impl<V, S> Clone for ItemIter<'_, V, S> {
    fn clone(&self) -> Self {
        Self {
            by_name: self.by_name,
            names: self.names.clone(),
        }
    }
}

/// The values of a [`List`](crate::List), in order.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct ListIter<'a, T>(pub(super) ItemIter<'a, Payload<T>, NoFields>);

/// The items of a [`nested::List`](crate::nested::List), in order.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct NestedListIter<'a, S>(pub(super) ItemIter<'a, NoValue, S>);

/// Makes an iterator of a wrapper around [`ItemIter`], which gives what `$read` finds in each item.
macro_rules! list_iterator {
    ($name:ident, $read:expr) => {
        impl<'a, T> Iterator for $name<'a, T> {
            type Item = &'a T;

            fn next(&mut self) -> Option<&'a T> {
                self.0.next().and_then($read)
            }

            fn nth(&mut self, skipped: usize) -> Option<&'a T> {
                self.0.nth(skipped).and_then($read)
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                self.0.size_hint()
            }
        }

        impl<'a, T> DoubleEndedIterator for $name<'a, T> {
            fn next_back(&mut self) -> Option<&'a T> {
                self.0.next_back().and_then($read)
            }
        }

        impl<T> ExactSizeIterator for $name<'_, T> {}

        impl<T> FusedIterator for $name<'_, T> {}

        impl<T> Clone for $name<'_, T> {
            fn clone(&self) -> Self {
                Self(self.0.clone())
            }
        }

        impl<T: fmt::Debug> fmt::Debug for $name<'_, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_list().entries(self.clone()).finish()
            }
        }
    };
}

list_iterator!(ListIter, |item| item.value().map(|value| &**value));
list_iterator!(NestedListIter, |item| Some(&item.fields));
