use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
#[lattice(map)]
struct Scores {
    home: Map<char, Max<u8>>,
    away: Map<char, Max<u8>>,
}

fn main() {}
