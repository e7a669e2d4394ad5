use lattice_core::prelude::*;

#[derive(Clone, PartialEq, DotStore)]
#[lattice(sum)]
enum Block {
    Rule,
}

fn main() {}
