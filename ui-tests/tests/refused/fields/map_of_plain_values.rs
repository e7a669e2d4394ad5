use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Scores {
    by_name: Map<String, u32>,
}

fn main() {}
