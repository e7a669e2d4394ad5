use lattice_core::{prelude::*, replicated};

#[replicated(dot_store)]
struct Card {
    title: nested::LWWRegister<String>,
}

#[replicated(view)]
struct Board {
    cards: ORMap<u32, Card>,
}

fn main() {}
