use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose, serde::Serialize)]
struct Shop {
    #[serde(skip)]
    items: Set<u8>,
}

fn main() {}
