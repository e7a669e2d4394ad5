use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Chain)]
struct Version(Set<u8>);

fn main() {}
