//! How sequences are encoded, and what decoding checks. `docs/sequence-format.md` gives the bytes.
//!
//! Decoding builds one lane for each step that the input spells out, and shares the rest as the
//! input does. So it takes memory in proportion to the input.

mod bytes;
mod cursor;
mod list;
mod paths;
mod text;
