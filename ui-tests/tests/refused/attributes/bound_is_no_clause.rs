use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
#[lattice(bound = "Ord")]
struct Tags<T>(Set<T>);

fn main() {}
