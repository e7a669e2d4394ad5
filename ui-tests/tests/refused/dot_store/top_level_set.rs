use lattice_core::prelude::*;

#[derive(Clone, PartialEq, DotStore)]
struct Card {
    tags: ORSet<String>,
    votes: nested::Counter,
}

fn main() {}
