//! Reading characters by index, and converting indices.

use core::{iter, ops::Range};

use super::{chars::Chars, chunk::measure};
use crate::sequence::{bounds, span::Size, tree::Found};

impl Chars {
    /// The characters at `indices`, which are within the text. No piece is empty.
    pub(super) fn chunks(&self, indices: Range<usize>) -> impl Iterator<Item = &str> + Clone {
        let first = self.tree.seek(|size| size.elements, indices.start);
        let before = first.map_or(self.tree.size(), |first| first.before);
        let mut spans = self.tree.spans_from(before.spans);
        let mut skipped = indices.start - before.elements;
        let mut wanted = indices.len();
        iter::from_fn(move || {
            let span = spans.next().filter(|_| wanted > 0)?;
            let offsets = skipped..span.len().min(skipped + wanted);
            skipped = 0;
            wanted -= offsets.len();
            Some(span.elements.slice(offsets))
        })
    }

    /// The size of the characters before index `at`.
    #[track_caller]
    pub(super) fn size_before(&self, at: usize) -> Size {
        bounds::check_gap("character", at, self.tree.size().elements);
        match self.tree.seek(|size| size.elements, at) {
            Some(Found { before, span }) => {
                before + measure(span.elements.slice(0..at - before.elements))
            }
            None => self.tree.size(),
        }
    }

    /// The index of the character that holds code unit number `offset`, of which each takes `width`.
    #[track_caller]
    pub(super) fn index_holding(
        &self,
        offset: usize,
        unit: fn(Size) -> usize,
        width: fn(char) -> usize,
    ) -> usize {
        bounds::check_gap("code unit", offset, unit(self.tree.size()));
        let Some(Found { before, span }) = self.tree.seek(unit, offset) else {
            return self.tree.size().elements;
        };
        let mut end = unit(before);
        if unit(span.size()) == span.len() {
            return before.elements + (offset - end);
        }
        let passed = span.elements.as_str().chars().take_while(|char| {
            end += width(*char);
            end <= offset
        });
        before.elements + passed.count()
    }
}
