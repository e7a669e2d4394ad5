use lattice_core::{prelude::*, replicated};

#[replicated(dot_store)]
struct Card {
    votes: GCounter,
}

fn main() {}
