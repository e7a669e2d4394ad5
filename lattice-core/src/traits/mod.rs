//! The traits, with their laws.

mod decompose;
mod lattice;
mod shape;

pub use decompose::{Decompose, Piece, Visit};
pub use lattice::{Chain, Lattice};
pub use shape::{MapLattice, SetLattice};
