use lattice_core::{View, prelude::*};

#[derive(Clone, PartialEq, Lattice, View)]
#[view(nmae = Form)]
struct Shop {
    sold: GCounter,
}

fn main() {}
