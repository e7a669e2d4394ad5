use alloc::string::String;
use core::{fmt, ops::RangeBounds};

use super::{chars::Chars, reads::text_reads};
use crate::{
    ReplicaId,
    catalog::nested::forward::forward_dot_store,
    sequence::{Cursor, bounds},
};

/// A [`Text`](crate::Text) inside a map or a list.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let me = ReplicaId::new(1);
/// let mut notes: ORMap<u32, nested::Text> = ORMap::new();
/// notes.update(7, |note| note.push_str(me, "tea at four"));
/// notes.update(7, |note| note.splice(me, 0, 3, "coffee"));
/// assert_eq!(notes[&7].to_string(), "coffee at four");
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Text {
    pub(in crate::sequence) chars: Chars,
}

forward_dot_store!(TextEdit for Text, chars);

impl Text {
    /// The empty text.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            chars: Chars::new(),
        }
    }

    text_reads!(chars);
}

impl TextEdit<'_> {
    /// Replaces the `removed` characters from index `at` on with `inserted`.
    ///
    /// # Panics
    ///
    /// If `at + removed` is greater than the length.
    #[track_caller]
    pub fn splice(&mut self, me: ReplicaId, at: usize, removed: usize, inserted: &str) {
        let removed = bounds::resolve(at..at.saturating_add(removed), self.len());
        self.store.chars.remove(self.ledger, removed);
        self.store.chars.insert(self.ledger, me, at, inserted);
    }

    /// Appends `text`.
    pub fn push_str(&mut self, me: ReplicaId, text: &str) {
        self.splice(me, self.len(), 0, text);
    }

    /// Removes every character that is visible here.
    pub fn clear(&mut self) {
        self.store.chars.clear(self.ledger);
    }
}

impl Default for Text {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.width().is_some() || f.precision().is_some() {
            return f.pad(&self.chunks(..).collect::<String>());
        }
        self.chunks(..).try_for_each(|chunk| f.write_str(chunk))
    }
}

/// The string, or with `{:#?}` each span under its position.
impl fmt::Debug for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !f.alternate() {
            return self.chunks(..).collect::<String>().fmt(f);
        }
        let spans = self.chars.tree.spans();
        f.debug_map()
            .entries(spans.map(|span| (span.start(), span.elements.as_str())))
            .finish()
    }
}
