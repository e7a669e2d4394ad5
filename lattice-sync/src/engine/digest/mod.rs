//! Finds the pieces in which two states differ, at a cost in bytes that follows the difference.

mod riblt;
mod sketch;

pub(super) use riblt::Decoder;
pub(super) use sketch::{Digest, Sketch, Sketches};
