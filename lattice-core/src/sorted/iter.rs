use core::iter::FusedIterator;

use super::{Edit, Position, tree::Span};

/// A base and its edits, merged by position.
pub(crate) struct Iter<'a, K, V> {
    base: Span<'a, K, V>,
    edits: Span<'a, K, Edit<V>>,
}

impl<'a, K, V> Iter<'a, K, V> {
    #[inline]
    pub(super) fn new(base: Span<'a, K, V>, edits: Span<'a, K, Edit<V>>) -> Self {
        Self { base, edits }
    }
}

impl<K, V> Iter<'_, K, V> {
    #[inline]
    pub(crate) fn empty() -> Self {
        Self::new(Span::empty(), Span::empty())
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
        while let Some((_, (key, edit))) = self.edits.peek()
            && self.base.peek().is_none_or(|(next, _)| edit.at <= next)
        {
            self.edits.next();
            if edit.in_base {
                self.base.next();
            }
            if let Some(value) = &edit.value {
                return Some((key, value));
            }
        }
        self.base.next().map(|(key, value)| (key, value))
    }
}

impl<K, V> DoubleEndedIterator for Iter<'_, K, V> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        while let Some((_, (key, edit))) = self.edits.peek_back()
            && (self.base.peek_back())
                .is_none_or(|(last, _)| edit.at > last || (edit.at == last && edit.in_base))
        {
            self.edits.next_back();
            if edit.in_base {
                self.base.next_back();
            }
            if let Some(value) = &edit.value {
                return Some((key, value));
            }
        }
        self.base.next_back().map(|(key, value)| (key, value))
    }
}

impl<K, V> FusedIterator for Iter<'_, K, V> {}

impl<K: PartialEq, V: PartialEq> Iter<'_, K, V> {
    /// As `Iterator::eq` for two whole stores, at the cost of what they do not share.
    pub(super) fn eq_skipping_shared(mut self, mut other: Self) -> bool {
        loop {
            let next_edits = [self.next_edit(), other.next_edit()];
            if self.base.skip_shared(&mut other.base, next_edits) {
                continue;
            }
            match (self.next(), other.next()) {
                (None, None) => return true,
                (mine, theirs) if mine != theirs => return false,
                _ => {}
            }
        }
    }

    fn next_edit(&mut self) -> Option<Position> {
        self.edits.peek().map(|(_, (_, edit))| edit.at)
    }
}
