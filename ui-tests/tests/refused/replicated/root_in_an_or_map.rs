use lattice_core::{Root, prelude::*, replicated};

#[replicated(dot_store, view)]
struct Card {
    title: nested::LWWRegister<String>,
}

#[replicated(view)]
struct Board {
    cards: ORMap<u32, Root<Card>>,
}

fn main() {}
