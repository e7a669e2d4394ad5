use lattice_core::prelude::*;

#[mutators]
struct Shop;

fn main() {}
