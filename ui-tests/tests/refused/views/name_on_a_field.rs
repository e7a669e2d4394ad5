use lattice_core::{View, prelude::*};

#[derive(Clone, PartialEq, Lattice, View)]
struct Shop {
    #[view(name = total)]
    sold: GCounter,
}

fn main() {}
