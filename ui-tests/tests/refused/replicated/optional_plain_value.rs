use lattice_core::{prelude::*, replicated};

#[replicated(dot_store, view)]
struct Card {
    note: nested::Optional<String>,
}

fn main() {}
