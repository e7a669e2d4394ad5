use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
#[lattice(sum)]
struct Shop(Set<char>);

fn main() {}
