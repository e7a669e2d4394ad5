//! Lists: the writes of one [`item`], the [`items`] in order, and the two public kinds.

mod dots;
pub(super) mod item;
pub(super) mod items;
pub(crate) mod iter;
pub(crate) mod nested;
mod reads;

use alloc::vec::{self, Vec};
use core::fmt;

use item::NoFields;
use items::Items;
use iter::ListIter;
use reads::list_reads;

use crate::{Decompose, Lattice, ReplicaId, catalog::registers::Payload, causal::Causal, mutators};

/// The items of a [`List`].
pub(super) type PlainItems<T> = Items<Payload<T>, NoFields>;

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
        bound(
            serialize = "T: serde::Serialize",
            deserialize = "T: PartialEq + serde::Deserialize<'de>"
        )
    )
)]
#[lattice(bound = "T: Clone + PartialEq")]
#[lattice_builtin]
pub struct List<T> {
    #[cfg_attr(feature = "serde", serde(with = "crate::causal::brief"))]
    pub(super) causal: Causal<PlainItems<T>>,
}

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
        let mut open = self.causal.open();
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
        let mut open = self.causal.open();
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
        let mut open = self.causal.open();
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
        let mut open = self.causal.open();
        let (items, ledger) = open.parts();
        items.move_to(ledger, me, from, to);
    }

    /// Removes every item that is visible here.
    #[mutator]
    pub fn clear(&mut self) {
        let mut open = self.causal.open();
        let (items, ledger) = open.parts();
        items.clear(ledger);
    }
}

list_reads!(ListIter, causal.store);

impl<T> List<T> {
    /// The empty list.
    #[must_use]
    pub fn new() -> Self {
        Self {
            causal: Causal::default(),
        }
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
            .causal
            .store
            .convert(|old| Payload::new(value(old)), NoFields::clone);
        let causal = self.causal.with_store(values);
        List { causal }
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
        self.causal.fmt(f)
    }
}

/// The values, or with `{:#?}` every write of every item.
impl<T: fmt::Debug> fmt::Debug for PlainItems<T> {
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
