use lattice_core::{Root, replicated};

#[replicated(dot_store, view)]
enum Block {
    Rule,
}

#[replicated(view)]
struct Page {
    block: Root<Block>,
}

fn main() {}
