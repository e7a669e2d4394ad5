use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
#[lattice(lexicographic)]
struct Pair {
    tags: Set<char>,
    values: Set<char>,
}

fn main() {}
