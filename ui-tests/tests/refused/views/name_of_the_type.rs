use lattice_core::{View, prelude::*};

#[derive(Clone, PartialEq, Lattice, View)]
#[view(name = Shop)]
struct Shop {
    sold: GCounter,
}

fn main() {}
