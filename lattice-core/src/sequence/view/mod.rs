//! Sequences as plain strings and vectors: their diffs, and writing an edited view back.

mod alignment;
mod diffs;
mod list;
mod list_diff;
mod pairing;
mod script;
mod text;

pub use diffs::{ListChange, ListDiff, TextDiff, TextSplice};
