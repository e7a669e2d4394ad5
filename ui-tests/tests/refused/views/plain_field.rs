use lattice_core::{View, prelude::*};

#[derive(Clone, PartialEq, Lattice, View)]
struct Shop {
    sold: u32,
}

fn main() {}
