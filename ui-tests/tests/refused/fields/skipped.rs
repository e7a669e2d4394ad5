use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Profile {
    #[lattice(skip)]
    cache: String,
}

fn main() {}
