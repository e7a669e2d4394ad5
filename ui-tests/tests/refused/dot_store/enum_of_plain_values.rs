use lattice_core::prelude::*;

#[derive(Clone, PartialEq, DotStore)]
enum Block {
    Rule,
    Quote(String),
}

fn main() {}
