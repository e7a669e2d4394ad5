use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
#[lattice(lexicographical)]
struct Pair(Max<u8>, Set<char>);

fn main() {}
