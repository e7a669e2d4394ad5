use lattice_core::{View, prelude::*};

#[derive(Clone, PartialEq, DotStore)]
struct Card {
    title: nested::LWWRegister<String>,
}

#[derive(Clone, PartialEq, Lattice, Decompose, View)]
struct Board {
    cards: ORMap<u32, Card>,
}

fn main() {}
