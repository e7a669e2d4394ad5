//! Text: spans of characters, the dot store over them, and the lattice over that.

pub(super) mod chars;
pub(super) mod chunk;
mod dots;
pub(crate) mod nested;
mod reads;

use core::{fmt, ops::RangeBounds};

use reads::text_reads;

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
pub struct Text {
    pub(super) causal: Causal<nested::Text>,
}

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
        self.causal.open().edit().splice(me, at, removed, inserted);
    }

    /// Appends `text`.
    #[mutator]
    pub fn push_str(&mut self, #[replica] me: ReplicaId, text: &str) {
        self.causal.open().edit().push_str(me, text);
    }

    /// Removes every character that is visible here.
    #[mutator]
    pub fn clear(&mut self) {
        self.causal.open().edit().clear();
    }
}

impl Text {
    /// The empty text.
    #[must_use]
    pub fn new() -> Self {
        Self::default()
    }

    text_reads!(causal.store.chars);
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.causal.store.fmt(f)
    }
}

impl fmt::Debug for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.causal.fmt(f)
    }
}
