use lattice_core::{View, prelude::*};

#[derive(Clone, PartialEq, Lattice, View)]
#[view(bound = "View")]
struct Shop {
    sold: GCounter,
}

fn main() {}
