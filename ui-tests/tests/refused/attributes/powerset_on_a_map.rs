use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
#[lattice(powerset)]
struct Scores(Map<char, Max<u8>>);

fn main() {}
