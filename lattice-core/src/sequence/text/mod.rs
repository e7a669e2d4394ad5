//! Text: spans of characters, the dot store over them, and the lattice over that.

pub(super) mod chars;
pub(super) mod chunk;
mod dots;
pub(crate) mod nested;
mod reads;

use core::{fmt, ops::RangeBounds};

use super::Cursor;
use crate::{Decompose, Lattice, ReplicaId, causal::Causal, mutators};

/// A string that replicas edit at once. A removed character leaves nothing behind.
///
/// Indices count `char`s. What two writers type at one place comes out one after the other, never
/// mixed.
///
/// ```
/// use lattice_core::{Text, prelude::*};
///
/// let (ann, bo) = (ReplicaId::new(1), ReplicaId::new(2));
/// let mut here = Text::new();
/// here.splice(ann, 0, 0, "tea at four");
/// let mut there = here.clone();
///
/// here.splice(ann, 0, 3, "coffee");
/// there.splice(bo, 7, 4, "five");
/// assert_eq!(here.join(&there).to_string(), "coffee at five");
/// ```
#[derive(Clone, Default, PartialEq, Eq, Lattice, Decompose)]
#[lattice_builtin]
pub struct Text(pub(super) Causal<nested::Text>);

#[mutators]
impl Text {
    /// Replaces the `removed` characters from index `at` on with `inserted`.
    ///
    /// # Panics
    ///
    /// If `at + removed` is greater than the length.
    #[mutator]
    #[inline]
    #[track_caller]
    pub fn splice(&mut self, #[replica] me: ReplicaId, at: usize, removed: usize, inserted: &str) {
        self.0.open().edit().splice(me, at, removed, inserted);
    }

    /// Appends `text`.
    #[mutator]
    pub fn push_str(&mut self, #[replica] me: ReplicaId, text: &str) {
        self.0.open().edit().push_str(me, text);
    }

    /// Removes every character that is visible here.
    #[mutator]
    pub fn clear(&mut self) {
        self.0.open().edit().clear();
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
use text_reads;

impl Text {
    /// The empty text.
    #[must_use]
    pub fn new() -> Self {
        Self::default()
    }

    text_reads!(0.store.0);
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.store.fmt(f)
    }
}

impl fmt::Debug for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
