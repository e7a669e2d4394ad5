use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Chain)]
struct Version {
    major: Max<u8>,
    minor: Max<u8>,
}

fn main() {}
