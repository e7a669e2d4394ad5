use lattice_core::{prelude::*, replicated};

#[replicated]
struct Card {
    votes: nested::Counter,
}

fn main() {}
