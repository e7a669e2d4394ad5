use lattice_core::replicated;

#[replicated(dot_store, view)]
enum Block {
    Rule,
}

#[replicated(dot_store, view)]
struct Page {
    block: Block,
}

fn main() {}
