use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Board {
    votes: ORMap<u8, PNCounter>,
}

fn main() {}
