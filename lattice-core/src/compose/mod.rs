//! The paper's compositions, one to a file.

mod bounds;
mod chain;

pub use bounds::{Greatest, Least};
pub use chain::{Max, Min};
