//! Iteration over a map, which in a draft interleaves the base and the overlay.

use core::iter::FusedIterator;

use super::tree::{Location, Mark, Span};

/// A base and its edits, merged by location, so that it needs no `Ord`.
pub(crate) struct Iter<'a, K, V> {
    base: Span<'a, K, V>,
    edits: Span<'a, K, V>,
}

impl<'a, K, V> Iter<'a, K, V> {
    #[inline]
    pub(super) fn new(base: Span<'a, K, V>, edits: Span<'a, K, V>) -> Self {
        Self { base, edits }
    }

    #[inline(never)]
    fn next_in_draft(&mut self) -> Option<(&'a K, &'a V)> {
        loop {
            let edit_at = self.edits.first();
            if edit_at == Location::END {
                break;
            }
            // An edit at the location of the base's next entry either replaces it or goes before it.
            let mark = self.edits.mark(edit_at);
            if mark.at > self.base.first() {
                break;
            }
            let original = if mark.is_in_base() {
                self.base.pop_first()
            } else {
                None
            };
            let edit = self.edits.pop_first();
            if !mark.is_removal() {
                return edited(original, edit, mark);
            }
        }
        self.base.pop_first()
    }

    /// The location in the base of the next edit.
    fn next_edited(&mut self) -> Location {
        match self.edits.first() {
            Location::END => Location::END,
            edit_at => self.edits.mark(edit_at).at,
        }
    }
}

/// What a reader sees of an edit that is no removal.
#[inline]
fn edited<'a, K, V>(
    original: Option<(&'a K, &'a V)>,
    edit: Option<(&'a K, &'a V)>,
    mark: Mark,
) -> Option<(&'a K, &'a V)> {
    match (original, edit) {
        (Some((key, _)), Some((_, value))) if mark.keeps_base_key() => Some((key, value)),
        _ => edit,
    }
}

impl<K, V> Clone for Iter<'_, K, V> {
    fn clone(&self) -> Self {
        Self::new(self.base.clone(), self.edits.clone())
    }
}

impl<'a, K, V> Iterator for Iter<'a, K, V> {
    type Item = (&'a K, &'a V);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.edits.is_spent() {
            self.base.pop_first()
        } else {
            self.next_in_draft()
        }
    }
}

impl<K, V> DoubleEndedIterator for Iter<'_, K, V> {
    fn next_back(&mut self) -> Option<Self::Item> {
        while let Some(edit_at) = self.edits.last() {
            // An added key with the location of the base's last entry goes before that entry.
            let mark = self.edits.mark(edit_at);
            if let Some(last) = self.base.last()
                && (mark.at < last || (mark.at == last && !mark.is_in_base()))
            {
                break;
            }
            let original = if mark.is_in_base() {
                self.base.pop_last()
            } else {
                None
            };
            let edit = self.edits.pop_last();
            if !mark.is_removal() {
                return edited(original, edit, mark);
            }
        }
        self.base.pop_last()
    }
}

impl<K, V> FusedIterator for Iter<'_, K, V> {}

impl<K: PartialEq, V: PartialEq> Iter<'_, K, V> {
    /// As `Iterator::eq` for two whole maps, at the cost of what they do not share.
    pub(super) fn eq_skipping_shared(&mut self, other: &mut Self) -> bool {
        loop {
            // A shared node may be skipped only if no edit of either side falls within it.
            let my_limit = self.next_edited();
            let their_limit = other.next_edited();
            if self
                .base
                .skip_shared(my_limit, &mut other.base, their_limit)
            {
                continue;
            }
            match (self.next(), other.next()) {
                (None, None) => return true,
                (Some((my_key, mine)), Some((their_key, theirs)))
                    if *my_key == *their_key && *mine == *theirs => {}
                _ => return false,
            }
        }
    }
}
