//! The traits, with their laws.

mod decompose;
mod defaults;
mod diagnosis;
mod dispute;
pub mod growth;
mod lattice;
mod lending;
mod rewrite;
mod shape;

pub use decompose::{Decompose, Piece, Visit};
pub use defaults::{DefaultOf, Defaults, holds_a_write};
pub use diagnosis::disputed_field;
pub use dispute::{Question, Ruling};
pub use growth::{Growth, NotInflation};
pub use lattice::{Chain, Lattice};
pub use lending::{Lender, Overwrite, Skip, count_pieces, lend_pieces};
pub use rewrite::Rewrite;
pub use shape::{MapLattice, SetLattice};
