//! Finds the pieces in which two states differ, at a cost in bytes that follows the difference.
//!
//! Each side hashes the pieces of its snapshot. One side then sends *symbols*, which are sums of hashes, and
//! the other subtracts its own. What is left holds only the hashes that differ. There are two codes: the
//! `short` one for up to a few hundred differences, and the `wide` one for any number.

mod hashes;
mod mix;
pub(super) mod short;
mod sketch;
mod wide;

pub(super) use hashes::{Digest, Selection};
pub(super) use sketch::{Sketch, Sketches};
pub(super) use wide::Decoder;
