//! Sequences as plain strings and vectors: their diffs, and writing an edited view back.

mod alignment;
mod list;
mod list_diff;
mod pairing;
mod script;
mod text;
