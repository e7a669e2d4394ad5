use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
#[lattice(lexicographic)]
struct Versioned {
    version: Max<u64>,
}

fn main() {
    let _ = Versioned::bottom().decompose();
}
