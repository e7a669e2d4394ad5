use lattice_core::{View, prelude::*};

#[derive(Clone, PartialEq, Lattice, View)]
#[view(name = 7)]
struct Shop {
    sold: GCounter,
}

fn main() {}
