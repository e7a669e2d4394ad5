//! The sorted map behind sets, maps and dot stores, which makes clones and drafts cheap.
//!
//! A map is a persistent tree, its *base*. A draft shares the base and never writes to it: it
//! keeps its edits in a second, small tree, its *overlay*. So a draft and its origin differ by exactly those
//! edits, and once the draft is dropped the origin is again the only owner of its nodes.
//!
//! The edits are *settled*, written to a copy of the base's paths:
//! - at a removal from a draft with over 16 edits, since reads step over removals one by one;
//! - at the first write to a clone of a draft, which may have become a state of its own;
//! - at the first write to a draft that has outlived its origin;
//! - before a merge into the draft, which works on one tree.
//!
//! Keys can be equal and yet differ. As in a `BTreeMap`, an insert keeps the key that is there, and
//! an insert after a removal brings its own. That holds in a draft too, and after settling.

mod build;
mod diff;
mod entry;
mod iter;
mod shortcut;
#[cfg(test)]
mod tests;
mod tree;

use alloc::vec::Vec;
use core::{borrow::Borrow, mem, ops::RangeBounds};

pub(crate) use build::{Builder, count_ascending, sort_and_combine};
pub(crate) use entry::Entry;
pub(crate) use iter::Iter;
pub(crate) use shortcut::Hint;
pub(crate) use tree::VisitPair;
use tree::{EditKind, Location, Tree};

pub(crate) struct SortedMap<K, V> {
    base: Tree<K, V>,
    /// The overlay. Its marks hold locations in `base`, so `base` changes only while it is empty.
    edits: Tree<K, V>,
    /// The number of entries that a reader sees.
    len: usize,
    /// Set in a draft, but not in its clones: how a value of the base is drafted when it is first edited.
    draft_value: Option<fn(&V) -> V>,
}

impl<K, V> SortedMap<K, V> {
    #[inline]
    pub(crate) const fn new() -> Self {
        Self::plain(Tree::EMPTY, 0)
    }

    #[inline]
    pub(crate) fn one(key: K, value: V) -> Self {
        Self::plain(Tree::one((key, value)), 1)
    }

    /// Becomes the map of one entry. If it was such a map, it need not allocate.
    #[inline]
    pub(crate) fn reset_to(&mut self, entry: (K, V)) {
        match self.base.only_mut() {
            Some(only) if self.edits.is_empty() => *only = entry,
            _ => *self = Self::plain(Tree::one(entry), 1),
        }
    }

    #[inline]
    const fn plain(base: Tree<K, V>, len: usize) -> Self {
        Self {
            base,
            edits: Tree::EMPTY,
            len,
            draft_value: None,
        }
    }

    #[inline]
    pub(crate) fn draft(&self, draft_value: fn(&V) -> V) -> Self {
        let mut draft = self.clone();
        // With nothing to share, the draft may as well be a map of its own.
        if !self.base.is_empty() {
            draft.draft_value = Some(draft_value);
        }
        draft
    }

    #[inline]
    pub(crate) const fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub(crate) const fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Whether both are clones or drafts of one map, with no write since.
    #[inline]
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        self.base.is_same(&other.base) && self.edits.is_same(&other.edits)
    }

    /// If true, `draft` differs from this map at most by the edits in its overlay. False proves nothing.
    #[inline]
    pub(crate) fn is_origin_of(&self, draft: &Self) -> bool {
        self.base.is_same(&draft.base) && (self.edits.is_empty() || self.is_same(draft))
    }

    #[inline]
    pub(crate) fn get_key_value<Q: Ord + ?Sized>(&self, key: &Q) -> Option<(&K, &V)>
    where
        K: Borrow<Q>,
    {
        if !self.edits.is_empty()
            && let (edit_at, Some(_)) = self.edits.search(key)
        {
            return self.edited_entry(edit_at);
        }
        match self.base.search(key) {
            (_, Some((key, value))) => Some((key, value)),
            (_, None) => None,
        }
    }

    #[inline]
    pub(crate) fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<&V>
    where
        K: Borrow<Q>,
    {
        match self.get_key_value(key) {
            Some((_, value)) => Some(value),
            None => None,
        }
    }

    /// What a reader sees of the overlay's entry at `edit_at`.
    fn edited_entry(&self, edit_at: Location) -> Option<(&K, &V)> {
        let (key, value) = self.edits.at(edit_at);
        let mark = self.edits.mark(edit_at);
        match mark.kind {
            EditKind::Added | EditKind::Reinserted => Some((key, value)),
            EditKind::Replaced => {
                let (key, _) = self.base.at(mark.at);
                Some((key, value))
            }
            EditKind::Removed => None,
        }
    }

    /// The entry of a map that has exactly one, as most δs do.
    #[inline]
    pub(crate) fn only(&self) -> Option<(&K, &V)> {
        match (self.len, self.base.only()) {
            (1, Some((key, value, _))) if self.edits.is_empty() => Some((key, value)),
            (1, _) => self.iter().next(),
            _ => None,
        }
    }

    /// The last entry whose key is not above `key`.
    #[inline]
    pub(crate) fn floor(&self, key: &K) -> Option<(&K, &V)>
    where
        K: Ord,
    {
        if !self.edits.is_empty() {
            return self.floor_in_draft(key);
        }
        let (_, (key, value)) = self.base.floor(key)?;
        Some((key, value))
    }

    #[inline(never)]
    fn floor_in_draft(&self, key: &K) -> Option<(&K, &V)>
    where
        K: Ord,
    {
        self.range::<K>(..=key).next_back()
    }

    #[inline]
    pub(crate) fn iter(&self) -> Iter<'_, K, V> {
        Iter::new(self.base.iter(), self.edits.iter())
    }

    #[inline]
    pub(crate) fn range<Q: Ord + ?Sized>(&self, range: impl RangeBounds<Q>) -> Iter<'_, K, V>
    where
        K: Borrow<Q>,
    {
        let start = range.start_bound();
        let end = range.end_bound();
        Iter::new(self.base.range(start, end), self.edits.range(start, end))
    }
}

impl<K: Ord + Clone, V: Clone> SortedMap<K, V> {
    /// Sets the value of `key`.
    #[inline]
    pub(crate) fn insert(&mut self, key: K, value: V) {
        self.entry(&key).insert(key, value);
    }

    #[inline]
    pub(crate) fn remove<Q: Ord + ?Sized>(&mut self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        self.entry(key).remove()
    }

    pub(crate) fn into_entries(mut self) -> Vec<(K, V)> {
        self.settle();
        self.base.into_entries(self.len)
    }

    /// Turns a draft into a plain map, by writing its edits to the base.
    #[inline]
    fn settle(&mut self) {
        self.draft_value = None;
        if !self.edits.is_empty() {
            self.apply_edits();
        }
    }

    #[cold]
    #[inline(never)]
    fn apply_edits(&mut self) {
        let overlay = mem::replace(&mut self.edits, Tree::EMPTY);
        let mut edits = overlay.iter();
        while let Some((key, value, mark)) = edits.pop_edit() {
            // The marks' locations are of no use, since each write may shift them.
            let (at, found) = self.base.search(key);
            match (found, mark.kind) {
                (Some(_), EditKind::Removed) => _ = self.base.remove(at),
                (Some(_), EditKind::Replaced) => *self.base.value_mut(at) = value.clone(),
                (Some(_), _) => *self.base.at_mut(at) = (key.clone(), value.clone()),
                (None, EditKind::Removed) => {}
                (None, _) => _ = self.base.insert(at, (key.clone(), value.clone()), None),
            }
        }
    }
}

impl<K, V> Default for SortedMap<K, V> {
    #[inline]
    fn default() -> Self {
        Self::new()
    }
}

impl<K, V> Clone for SortedMap<K, V> {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            base: self.base.clone(),
            edits: self.edits.clone(),
            len: self.len,
            draft_value: None,
        }
    }
}

impl<K: PartialEq, V: PartialEq> PartialEq for SortedMap<K, V> {
    fn eq(&self, other: &Self) -> bool {
        self.len == other.len
            && (self.is_same(other) || self.iter().eq_skipping_shared(&mut other.iter()))
    }
}

impl<K: Eq, V: Eq> Eq for SortedMap<K, V> {}
