use lattice_core::{View, prelude::*};

#[derive(Clone, PartialEq, Lattice, View)]
struct Shop {
    #[view(skip)]
    sold: GCounter,
}

fn main() {}
