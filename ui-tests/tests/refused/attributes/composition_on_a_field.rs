use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Shop {
    #[lattice(powerset)]
    items: Set<char>,
}

fn main() {}
