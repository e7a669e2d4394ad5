use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Board {
    tags: nested::ORSet<u8>,
}

fn main() {}
