//! Removal without tombstones: stores of dots under one causal context.
//!
//! A *dot* names one write, and a *run* is consecutive dots of one replica. A *dot store* holds the
//! writes that are live. The *context* records every dot that has arrived, so a dot that is in the
//! context and not in the store has been removed, and cannot come back with a late δ.

mod boxed;
mod context;
mod dot;
mod dot_fun;
mod dot_index;
mod dot_map;
mod dot_set;
mod dot_store;
mod element_index;
#[cfg(feature = "serde")]
mod encoding;
mod names;
mod state;

pub use dot::{Dot, Run};
pub(crate) use dot_fun::DotFun;
pub(crate) use dot_index::DotIndex;
#[cfg(feature = "serde")]
pub(crate) use dot_set::{DotSet, RunBuilder};
pub use dot_store::{DotStore, Ledger, ReadStep, WriteStep, is_whole};
pub(crate) use element_index::ElementIndex;
#[cfg(feature = "serde")]
pub(crate) use encoding::{brief, decode_writes, encode_write, encode_writes};
pub(crate) use state::{Causal, misconverted};
