//! Removal without tombstones: stores of dots under one causal context.

mod dot;
mod dot_store;

pub use dot::Dot;
pub use dot_store::{DotStore, Ledger};
