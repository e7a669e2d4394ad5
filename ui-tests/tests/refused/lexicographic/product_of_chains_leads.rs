use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
#[lattice(lexicographic)]
struct Versioned((Max<u8>, Max<u8>), Set<char>);

fn main() {}
