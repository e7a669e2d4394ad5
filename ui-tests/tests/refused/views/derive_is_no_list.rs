use lattice_core::{View, prelude::*};

#[derive(Clone, PartialEq, Lattice, View)]
#[view(derive = "Eq")]
struct Shop {
    sold: GCounter,
}

fn main() {}
