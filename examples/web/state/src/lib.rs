//! The replicated types. The server and the page both compile this crate.

mod board;
mod roll;

pub use board::{Board, BoardMutators, Card, Column, Part};
pub use roll::{Roll, RollMutators};

/// How the names of the documents of each type start. The rest is the name of the board.
pub const BOARDS: &str = "board/";
pub const ROLLS: &str = "roll/";
