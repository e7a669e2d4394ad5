//! Lists and text. Each element carries its whole [`position`], so a removed one leaves nothing
//! behind, and δs join in any order.
//!
//! [`between`] chooses positions, and a [`tree`] of [`span`]s keeps them in order and counts them.

mod between;
mod bounds;
mod cursor;
#[cfg(feature = "serde")]
mod encoding;
pub(crate) mod list;
mod position;
mod signposts;
mod span;
#[cfg(test)]
mod tests;
pub(crate) mod text;
mod tree;
mod view;

pub use cursor::Cursor;
