use lattice_core::prelude::*;

#[derive(Clone, PartialEq, DotStore, serde::Serialize)]
struct Card {
    #[serde(skip)]
    votes: nested::Counter,
}

fn main() {}
