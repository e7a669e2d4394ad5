use lattice_core::{Root, prelude::*};

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Shop {
    sold: Root<GCounter>,
}

fn main() {}
