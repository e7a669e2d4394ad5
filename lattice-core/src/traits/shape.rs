//! How `#[lattice(map)]` and `#[lattice(powerset)]` recognize their field.

use super::Lattice;

/// A finite function from keys to a lattice, joined key by key.
pub trait MapLattice: Lattice {}

/// A set that is joined by union.
pub trait SetLattice: Lattice {}
