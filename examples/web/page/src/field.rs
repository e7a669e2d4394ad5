use lattice_core::{Cursor, nested};
use lattice_sync::Node;
use wasm_bindgen::prelude::*;
use web_state::{Board, BoardMutators, Part};

/// Ties a text of a card to a `<textarea>`.
///
/// The textarea can lag behind the board, as it does while an input method is composing. So its offsets,
/// which count UTF-16 units, become cursors in the snapshot that it shows, and those hold in any later one.
#[wasm_bindgen]
pub struct Field {
    board: Node<Board>,
    id: String,
    part: Part,
    shown: nested::Text,
}

impl Field {
    pub fn new(board: Node<Board>, id: String, part: Part) -> Self {
        let shown = nested::Text::new();
        Self {
            board,
            id,
            part,
            shown,
        }
    }

    /// A caret stays with the character before it, and a selection does not grow at its edges.
    fn cursors(&self, start: usize, end: usize) -> [Cursor; 2] {
        let [start, end] =
            [start, end].map(|offset| self.shown.utf16_to_char(offset.min(self.shown.len_utf16())));
        let last = self.shown.cursor_left(end);
        let first = if start < end {
            self.shown.cursor(start)
        } else {
            last.clone()
        };
        [first, last]
    }

    fn take_snapshot(&mut self) {
        let board = self.board.state();
        self.shown = board.text(&self.id, self.part).cloned().unwrap_or_default();
    }
}

#[wasm_bindgen]
impl Field {
    /// What the textarea should show.
    pub fn text(&self) -> String {
        self.shown.to_string()
    }

    /// Catches up with the board, and returns where the selection `start..end` is now.
    pub fn refresh(&mut self, start: usize, end: usize) -> Vec<usize> {
        let selection = self.cursors(start, end);
        self.take_snapshot();
        let offset = |cursor| self.shown.char_to_utf16(self.shown.index_of(cursor));
        selection.iter().map(offset).collect()
    }

    /// Writes `new` over `start..end`, catches up, and returns the offset after `new`.
    pub fn replace(&mut self, start: usize, end: usize, new: &str) -> usize {
        let caret = (self.board).replace(&self.id, self.part, &self.cursors(start, end), new);
        self.take_snapshot();
        caret.map_or(0, |caret| self.shown.char_to_utf16(caret))
    }
}
