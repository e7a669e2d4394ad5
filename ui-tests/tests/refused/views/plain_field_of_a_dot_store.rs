use lattice_core::{View, prelude::*};

#[derive(Clone, PartialEq, DotStore, View)]
struct Card {
    due: std::time::Duration,
}

fn main() {}
