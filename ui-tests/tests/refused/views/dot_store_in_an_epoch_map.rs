use lattice_core::{View, prelude::*};

#[derive(Clone, PartialEq, DotStore, View)]
struct Card {
    title: nested::LWWRegister<String>,
}

#[derive(Clone, PartialEq, Lattice, Decompose, View)]
struct Board {
    cards: EpochMap<u32, Card>,
}

fn main() {}
