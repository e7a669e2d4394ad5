use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
#[lattice(lexicographic)]
struct Versioned {
    version: u64,
    value: Set<char>,
}

fn main() {}
