//! The views of the built-in types.

mod causal;
mod counters;
mod entries;
mod extremes;
pub(crate) mod macros;
mod maps;
mod options;
mod products;
mod registers;
mod sets;
