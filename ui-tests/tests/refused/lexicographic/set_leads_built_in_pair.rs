use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Doc {
    body: Lex<Set<u8>, Set<u8>>,
}

fn main() {}
