use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
#[lattice(product)]
enum Status {
    Open,
}

fn main() {}
