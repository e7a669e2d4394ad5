//! The way of one new entry from a draft to its δ, and from there into a state.
//!
//! The δ shares the draft's overlay, whose mark then spares the state a search.

use super::{
    SortedMap,
    tree::{EditKind, Tree},
};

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
    fn top_tree(&self) -> &Tree<K, V> {
        if self.edits.is_empty() {
            &self.base
        } else {
            &self.edits
        }
    }
}
