use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
#[lattice(map)]
struct Tags(Set<char>);

fn main() {}
