use lattice_core::prelude::*;

type Version = Set<u8>;

#[derive(Clone, PartialEq, Lattice)]
#[lattice(lexicographic)]
struct Versioned {
    version: Version,
    value: Set<char>,
}

fn main() {}
