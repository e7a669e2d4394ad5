use lattice_core::{View, prelude::*};

#[derive(Clone, PartialEq, Lattice, View)]
#[view(serde(rename_all = "camelCase"))]
struct Shop {
    sold: GCounter,
}

fn main() {}
