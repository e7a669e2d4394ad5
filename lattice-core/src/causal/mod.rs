//! Removal without tombstones: stores of dots under one causal context.

mod context;
mod dot;
mod dot_fun;
mod dot_set;
mod dot_store;
#[cfg(feature = "serde")]
mod encoding;
mod state;

pub use dot::Dot;
pub(crate) use dot_fun::DotFun;
pub use dot_store::{DotStore, Ledger};
pub(crate) use state::{Causal, misconverted};
