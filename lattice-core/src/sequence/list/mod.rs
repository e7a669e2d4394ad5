//! Lists: the writes of one [`item`], the [`items`] in order, and the two public kinds.

mod dots;
pub(super) mod item;
pub(super) mod items;
pub(crate) mod iter;
pub(crate) mod nested;

use alloc::vec::{self, Vec};
use core::{fmt, ops::Index};

use item::NoFields;
use items::Items;
use iter::ListIter;

use crate::{Decompose, Lattice, ReplicaId, catalog::registers::Payload, causal::Causal, mutators};

/// The items of a [`List`].
pub(super) type Values<T> = Items<Payload<T>, NoFields>;

/// An ordered list of plain values. A removed item leaves nothing behind.
///
/// An item keeps its identity when it is moved or set. So concurrent moves leave one copy, a `set`
/// follows a concurrent move, and a removal beats both. For items with fields that merge, use
/// [`nested::List`](crate::nested::List).
///
/// ```
/// use lattice_core::{List, prelude::*};
///
/// let (ann, bo) = (ReplicaId::new(1), ReplicaId::new(2));
/// let mut here = List::new();
/// here.push(ann, "wash");
/// here.push(ann, "cook");
/// let mut there = here.clone();
///
/// here.move_to(ann, 1, 0);
/// there.set(bo, 1, "bake");
/// assert!(here.join(&there).iter().eq(&["bake", "wash"]));
/// ```
#[derive(Clone, PartialEq, Eq, Lattice, Decompose)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(
        transparent,
        bound(deserialize = "T: PartialEq + serde::Deserialize<'de>")
    )
)]
#[lattice(bound = "T: Clone + PartialEq")]
#[lattice_builtin]
pub struct List<T>(pub(super) Causal<Values<T>>);

#[mutators]
impl<T: Clone + PartialEq> List<T> {
    /// Inserts `value` at index `at`.
    ///
    /// # Panics
    ///
    /// If `at` is greater than the length.
    #[mutator]
    #[track_caller]
    pub fn insert(&mut self, #[replica] me: ReplicaId, at: usize, value: T) {
        let mut open = self.0.open();
        let (items, ledger) = open.parts();
        let name = items.insert(ledger, me, at);
        items.set(ledger, me, name, Payload::new(value));
    }

    /// Appends `value`.
    #[mutator]
    pub fn push(&mut self, #[replica] me: ReplicaId, value: T) {
        self.insert(me, self.len(), value);
    }

    /// Gives the item at index `at` another value. Of concurrent values, every replica shows the same one.
    ///
    /// # Panics
    ///
    /// If there is no item at `at`.
    #[mutator]
    #[track_caller]
    pub fn set(&mut self, #[replica] me: ReplicaId, at: usize, value: T) {
        let mut open = self.0.open();
        let (items, ledger) = open.parts();
        let name = items.prepare(ledger, "item", at);
        items.set(ledger, me, name, Payload::new(value));
    }

    /// Removes the item at index `at`, also against a concurrent `set` or move.
    ///
    /// # Panics
    ///
    /// If there is no item at `at`.
    #[mutator]
    #[track_caller]
    pub fn remove(&mut self, at: usize) {
        let mut open = self.0.open();
        let (items, ledger) = open.parts();
        items.remove(ledger, at);
    }

    /// Moves the item at index `from`, so that it is then at index `to`.
    ///
    /// # Panics
    ///
    /// If there is no item at `from`, or none at `to`.
    #[mutator]
    #[track_caller]
    pub fn move_to(&mut self, #[replica] me: ReplicaId, from: usize, to: usize) {
        let mut open = self.0.open();
        let (items, ledger) = open.parts();
        items.move_to(ledger, me, from, to);
    }

    /// Removes every item that is visible here.
    #[mutator]
    pub fn clear(&mut self) {
        let mut open = self.0.open();
        let (items, ledger) = open.parts();
        items.clear(ledger);
    }
}

/// Declares the methods and impls that read a list, once for both kinds.
macro_rules! list_reads {
    ($iter:ident, $($items:tt).+) => {
        impl<T> List<T> {
            /// The number of items.
            #[must_use]
            pub const fn len(&self) -> usize {
                self.$($items).+.len()
            }

            /// Whether there are no items.
            #[must_use]
            pub const fn is_empty(&self) -> bool {
                self.len() == 0
            }

            /// The item at index `at`.
            #[must_use]
            pub fn get(&self, at: usize) -> Option<&T> {
                self.iter().nth(at)
            }

            /// The first item.
            #[must_use]
            pub fn first(&self) -> Option<&T> {
                self.iter().next()
            }

            /// The last item.
            #[must_use]
            pub fn last(&self) -> Option<&T> {
                self.iter().next_back()
            }

            /// The items, in order.
            pub fn iter(&self) -> $iter<'_, T> {
                $iter(self.$($items).+.iter())
            }
        }

        impl<T> Default for List<T> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<T> Index<usize> for List<T> {
            type Output = T;

            /// # Panics
            ///
            /// If there is no item at `at`.
            #[track_caller]
            fn index(&self, at: usize) -> &T {
                $crate::sequence::bounds::check_element("item", at, self.len());
                self.get(at).expect("the index is in range")
            }
        }

        impl<'a, T> IntoIterator for &'a List<T> {
            type Item = &'a T;
            type IntoIter = $iter<'a, T>;

            fn into_iter(self) -> Self::IntoIter {
                self.iter()
            }
        }
    };
}
use list_reads;

list_reads!(ListIter, 0.store);

impl<T> List<T> {
    /// The empty list.
    #[must_use]
    pub fn new() -> Self {
        Self(Causal::default())
    }
}

impl<T: PartialEq> List<T> {
    /// The same writes and removals with other values, for a migration.
    ///
    /// Replicas that convert different states still merge as they would have, provided that `value`
    /// reads only its argument.
    #[must_use]
    pub fn convert<U: PartialEq>(&self, mut value: impl FnMut(&T) -> U) -> List<U> {
        let values = self
            .0
            .store
            .convert(|old| Payload::new(value(old)), NoFields::clone);
        List(self.0.with_store(values))
    }
}

impl<T: Clone> IntoIterator for List<T> {
    type Item = T;
    type IntoIter = vec::IntoIter<T>;

    /// Clones the values, which snapshots may share.
    fn into_iter(self) -> Self::IntoIter {
        Vec::from_iter(self.iter().cloned()).into_iter()
    }
}

impl<T: fmt::Debug> fmt::Debug for List<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The values, or with `{:#?}` every write of every item.
impl<T: fmt::Debug> fmt::Debug for Values<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !f.alternate() {
            return ListIter(self.iter()).fmt(f);
        }
        let items = self.by_name.iter();
        f.debug_map()
            .entries(items.map(|(name, item)| (name, &item.records)))
            .finish()
    }
}
