use lattice_core::{replicated};

#[replicated(dot_store, view)]
enum Block {
    Rule,
    Quote(String),
}

fn main() {}
