use core::fmt;

use super::{item::NoValue, items::Items, iter::NestedListIter, reads::list_reads};
use crate::{DotStore, ReplicaId, catalog::nested::forward::forward_dot_store};

/// An ordered list whose items are dot stores, edited in place. It goes inside a map, another list
/// or a [`Root`](crate::Root).
///
/// Concurrent moves leave one copy of an item, an edit follows a concurrent move, and a removal
/// beats both. Unlike the value of a map, an item stays while it is blank.
///
/// ```
/// use lattice_core::prelude::*;
///
/// #[derive(Clone, Debug, PartialEq, DotStore)]
/// struct Task {
///     title: nested::Text,
///     done: nested::EWFlag,
/// }
///
/// let me = ReplicaId::new(1);
/// let mut days: ORMap<&str, nested::List<Task>> = ORMap::new();
/// days.update("monday", |tasks| {
///     tasks.push(me, |task| task.title.push_str(me, "wash"));
///     tasks.push(me, |task| task.title.push_str(me, "cook"));
///     tasks.move_to(me, 1, 0);
///     tasks.update(0, |task| task.done.enable(me));
/// });
/// assert_eq!(days["monday"][0].title.to_string(), "cook");
/// ```
#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(
        transparent,
        bound(
            serialize = "S: DotStore + serde::Serialize",
            deserialize = "S: crate::encoding::AnyDotStore + serde::Deserialize<'de>"
        )
    )
)]
pub struct List<S> {
    pub(in crate::sequence) items: Items<NoValue, S>,
}

forward_dot_store!(ListEdit for List<S: DotStore>, items);
list_reads!(NestedListIter, items);

impl<S> List<S> {
    /// The empty list.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            items: Items::new(),
        }
    }
}

impl<S: DotStore> List<S> {
    /// The same items with other fields, for a migration. The rules for `item` are those for the
    /// `value` of [`ORMap::convert`](crate::ORMap::convert).
    ///
    /// # Panics
    ///
    /// If `item` uses one part twice.
    #[must_use]
    pub fn convert<R: DotStore>(&self, item: impl FnMut(&S) -> R) -> List<R> {
        let items = self.items.convert(NoValue::clone, item);
        List { items }
    }
}

impl<S: DotStore> ListEdit<'_, S> {
    /// Inserts a blank item at index `at`, lets `fill` write to it, and returns what that returns.
    ///
    /// # Panics
    ///
    /// If `at` is greater than the length.
    #[track_caller]
    pub fn insert<R>(
        &mut self,
        me: ReplicaId,
        at: usize,
        fill: impl FnOnce(&mut S::Edit<'_>) -> R,
    ) -> R {
        self.store.items.insert(self.ledger, me, at);
        self.update(at, fill)
    }

    /// Appends a blank item, lets `fill` write to it, and returns what that returns.
    pub fn push<R>(&mut self, me: ReplicaId, fill: impl FnOnce(&mut S::Edit<'_>) -> R) -> R {
        self.insert(me, self.len(), fill)
    }

    /// Edits the item at index `at`, and returns what `edit` returns.
    ///
    /// # Panics
    ///
    /// If there is no item at `at`.
    #[track_caller]
    pub fn update<R>(&mut self, at: usize, edit: impl FnOnce(&mut S::Edit<'_>) -> R) -> R {
        let items = &mut self.store.items;
        let name = items.prepare(self.ledger, "item", at);
        items.edit_fields(self.ledger, name, |fields, ledger| {
            edit(&mut fields.__edit(ledger))
        })
    }

    /// Removes the item at index `at`, also against a concurrent edit or move.
    ///
    /// # Panics
    ///
    /// If there is no item at `at`.
    #[track_caller]
    pub fn remove(&mut self, at: usize) {
        self.store.items.remove(self.ledger, at);
    }

    /// Moves the item at index `from`, so that it is then at index `to`.
    ///
    /// # Panics
    ///
    /// If there is no item at `from`, or none at `to`.
    #[track_caller]
    pub fn move_to(&mut self, me: ReplicaId, from: usize, to: usize) {
        self.store.items.move_to(self.ledger, me, from, to);
    }

    /// Removes every item that is visible here.
    pub fn clear(&mut self) {
        self.store.items.clear(self.ledger);
    }
}

/// The items, or with `{:#?}` every write of every item.
impl<S: fmt::Debug> fmt::Debug for List<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !f.alternate() {
            return self.iter().fmt(f);
        }
        let items = self.items.by_name.iter();
        f.debug_map()
            .entries(items.map(|(name, item)| (name, (&item.records, &item.fields))))
            .finish()
    }
}
