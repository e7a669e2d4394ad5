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

/// Declares the methods that read a text, once for both kinds.
macro_rules! text_reads {
    ($($chars:tt).+) => {
        /// The number of `char`s.
        #[must_use]
        pub const fn len(&self) -> usize {
            self.$($chars).+.tree.size().elements
        }

        /// The length in bytes of UTF-8.
        #[must_use]
        pub const fn len_utf8(&self) -> usize {
            self.$($chars).+.tree.size().utf8
        }

        /// The length in code units of UTF-16.
        #[must_use]
        pub const fn len_utf16(&self) -> usize {
            self.$($chars).+.tree.size().utf16
        }

        /// Whether there are no characters.
        #[must_use]
        pub const fn is_empty(&self) -> bool {
            self.len() == 0
        }

        /// The character at index `at`.
        #[must_use]
        pub fn get(&self, at: usize) -> Option<char> {
            (at < self.len()).then(|| self.chunks(at..=at).next()?.chars().next())?
        }

        /// The characters, in order.
        pub fn chars(&self) -> impl Iterator<Item = char> + Clone {
            self.chunks(..).flat_map(str::chars)
        }

        /// The characters at the indices `range`, as the pieces that they are stored in. Collect
        /// them for a `String`.
        ///
        /// # Panics
        ///
        /// If `range` ends before it starts, or beyond the length.
        #[track_caller]
        pub fn chunks<R: RangeBounds<usize>>(&self, range: R) -> impl Iterator<Item = &str> + Clone + use<'_, R> {
            self.$($chars).+.chunks($crate::sequence::bounds::resolve(range, self.len()))
        }

        /// The offset in bytes of UTF-8 at which character number `at` starts.
        ///
        /// # Panics
        ///
        /// If `at` is greater than the length.
        #[must_use]
        #[track_caller]
        pub fn char_to_utf8(&self, at: usize) -> usize {
            self.$($chars).+.size_before(at).utf8
        }

        /// The offset in code units of UTF-16 at which character number `at` starts.
        ///
        /// # Panics
        ///
        /// If `at` is greater than the length.
        #[must_use]
        #[track_caller]
        pub fn char_to_utf16(&self, at: usize) -> usize {
            self.$($chars).+.size_before(at).utf16
        }

        /// The index of the character that holds the byte `offset` of UTF-8.
        ///
        /// # Panics
        ///
        /// If `offset` is greater than [`len_utf8`](Self::len_utf8).
        #[must_use]
        #[track_caller]
        pub fn utf8_to_char(&self, offset: usize) -> usize {
            self.$($chars).+.index_holding(offset, |size| size.utf8, char::len_utf8)
        }

        /// The index of the character that holds the code unit `offset` of UTF-16.
        ///
        /// # Panics
        ///
        /// If `offset` is greater than [`len_utf16`](Self::len_utf16).
        #[must_use]
        #[track_caller]
        pub fn utf16_to_char(&self, offset: usize) -> usize {
            self.$($chars).+.index_holding(offset, |size| size.utf16, char::len_utf16)
        }

        /// A cursor at index `at` that stays with the character after it, or with the end of the text.
        ///
        /// # Panics
        ///
        /// If `at` is greater than the length.
        #[must_use]
        #[track_caller]
        pub fn cursor(&self, at: usize) -> Cursor {
            $crate::sequence::bounds::check_gap("cursor", at, self.len());
            Cursor::before(&self.$($chars).+.tree, at)
        }

        /// A cursor at index `at` that stays with the character before it, or with the start of the
        /// text. What is inserted at `at` comes after this cursor, and before [`cursor`](Self::cursor).
        ///
        /// # Panics
        ///
        /// If `at` is greater than the length.
        #[must_use]
        #[track_caller]
        pub fn cursor_left(&self, at: usize) -> Cursor {
            $crate::sequence::bounds::check_gap("cursor", at, self.len());
            Cursor::after_previous(&self.$($chars).+.tree, at)
        }

        /// The index at which `cursor` is now. If its character is gone, that is where it would stand.
        #[must_use]
        pub fn index_of(&self, cursor: &Cursor) -> usize {
            cursor.index_in(&self.$($chars).+.tree)
        }
    };
}
pub(super) use text_reads;
