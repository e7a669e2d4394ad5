use lattice_core::{View, prelude::*};
use serde::Serialize;

#[derive(Clone, PartialEq, DotStore, View)]
struct Card {
    title: nested::LWWRegister<String>,
}

#[derive(Clone, PartialEq, Lattice, View)]
#[view(derive(Serialize))]
struct Board {
    cards: ORMap<u32, Card>,
}

fn main() {}
