use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
enum Status {
    Open = 2,
    Closed = 1,
}

fn main() {}
