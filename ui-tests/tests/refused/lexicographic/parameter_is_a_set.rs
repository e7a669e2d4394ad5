use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
#[lattice(lexicographic)]
struct Versioned<V> {
    version: V,
    value: Set<char>,
}

fn main() {
    let _ = <Versioned<Set<u8>> as Lattice>::bottom();
}
