//! Plain data in and out of a replicated state, and diffs that say what changed.
//!
//! Start at [`View`]. This module holds the diffs of the built-in types, and what an
//! implementation by hand needs.

mod diffs;
mod error;
pub(crate) mod heads;
pub(crate) mod impls;
pub(crate) mod traits;
pub(crate) mod writer;

pub(crate) use diffs::is_same;
pub use diffs::{
    Diff, ListChange, ListDiff, MapDiff, OptionDiff, SetDiff, TextDiff, TextSplice, ValueDiff,
};
pub use error::ReconcileError;
pub use traits::View;
pub use writer::Writer;
