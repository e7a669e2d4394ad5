use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
enum Never {}

fn main() {}
