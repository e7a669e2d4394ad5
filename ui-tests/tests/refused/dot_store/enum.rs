use lattice_core::prelude::*;

#[derive(Clone, PartialEq, DotStore)]
enum Block {
    Rule,
    Quote(nested::LWWRegister<String>),
}

#[derive(Clone, PartialEq, DotStore)]
struct Page {
    block: Block,
}

fn main() {}
