use lattice_core::{prelude::*, replicated};

#[replicated(dot_store, view)]
enum Block {
    Rule,
    Folded(nested::OneOf<Box<Self>>),
}

fn main() {}
