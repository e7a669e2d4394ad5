use lattice_core::{prelude::*, replicated};

#[replicated(dot_store, view)]
struct Card {
    title: nested::LWWRegister<String>,
}

#[replicated(view)]
struct Board {
    cards: EpochMap<u32, Card>,
}

fn main() {}
