use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
#[lattice(lexicographic)]
struct Versioned {
    clock: Map<ReplicaId, Max<u64>>,
    value: Set<char>,
}

fn main() {}
