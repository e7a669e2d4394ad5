use lattice_core::{prelude::*, replicated};

#[replicated(dot_store, view)]
struct Card {
    title: nested::LWWRegister<String>,
}

#[replicated(dot_store, view)]
struct Page {
    card: nested::OneOf<Card>,
}

fn main() {}
