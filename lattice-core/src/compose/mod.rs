//! The paper's compositions, one to a file.

mod antichain;
mod bounds;
pub(crate) mod chain;
pub(crate) mod iter;
mod lexicographic;
pub(crate) mod map;
mod powerset;
mod product;
mod signposts;
mod standard;
pub(crate) mod sum;

pub use antichain::{Antichain, Poset};
pub use bounds::{Greatest, Least};
pub use chain::{Max, Min};
pub use lexicographic::{Lex, head};
pub use map::Map;
pub use powerset::Set;
