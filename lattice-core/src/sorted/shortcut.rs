//! The way of one edit from a draft to its δ, and from there into a state.
//!
//! The draft has found the key's place, so a join into its origin need not search again. A δ that
//! adds the entry shares the draft's overlay, mark and all. One that removes it has only a [`Hint`].

use super::{
    SortedMap,
    tree::{EditKind, Location, Tree},
};

/// Where a draft's only edit was. It may fit no other map, so whoever follows it checks what is there.
#[derive(Clone, Copy, Debug)]
pub struct Hint(Location);

impl Hint {
    pub(crate) const NONE: Self = Self(Location::START);
}

/// A hint is no part of the value that carries it.
impl PartialEq for Hint {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Hint {}

impl<K: Ord + Clone, V: Clone> SortedMap<K, V> {
    /// The only entry that a draft has inserted, or that a δ has. `None` proves nothing.
    #[inline]
    pub(crate) fn newcomer(&self) -> Option<(&K, &V)> {
        let (key, value, mark) = self.top_tree().only()?;
        let is_whole = matches!(mark.kind, EditKind::Added | EditKind::Reinserted);
        (is_whole || self.edits.is_empty()).then_some((key, value))
    }

    /// Inserts the [`newcomer`](Self::newcomer) of `source`, which must have one, and returns whether
    /// it did. It leaves a key that is here already, and a draft, to [`entry`](Self::entry).
    #[inline]
    pub(crate) fn try_adopt(&mut self, source: &Self) -> bool {
        let tree = source.top_tree();
        if self.is_empty() {
            *self = Self::plain(tree.clone(), 1);
            return true;
        }
        if !self.draft_or_settle()
            && let Some((key, value, mark)) = tree.only()
            && let (at, false) = self.base.search_near(mark.at, key)
        {
            self.base.insert(at, (key.clone(), value.clone()), None);
            self.len += 1;
            return true;
        }
        false
    }

    #[inline]
    pub(crate) fn hint(&self) -> Hint {
        match self.edits.only() {
            Some((_, _, mark)) => Hint(mark.at),
            None => Hint::NONE,
        }
    }

    /// Removes the entry that `hint` leads to if its value `is_wanted`, and returns whether it did.
    #[inline]
    pub(crate) fn try_remove_at(&mut self, hint: Hint, is_wanted: impl FnOnce(&V) -> bool) -> bool {
        let Hint(at) = hint;
        if at != Location::START
            && !self.draft_or_settle()
            && let Some((_, value)) = self.base.guessed(at)
            && is_wanted(value)
        {
            self.base.remove(at);
            self.len -= 1;
            return true;
        }
        false
    }

    #[inline]
    fn top_tree(&self) -> &Tree<K, V> {
        if self.edits.is_empty() {
            &self.base
        } else {
            &self.edits
        }
    }
}
