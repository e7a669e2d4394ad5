use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Decompose)]
struct Shop {
    items: Set<u8>,
}

fn main() {}
