use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
#[lattice(lexicographic)]
struct Release {
    major: Max<u8>,
    features: Set<char>,
    notes: Set<char>,
}

fn main() {}
