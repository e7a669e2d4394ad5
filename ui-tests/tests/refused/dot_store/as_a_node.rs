use lattice_core::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Clone, PartialEq, DotStore, Serialize, Deserialize)]
struct Card {
    title: nested::LWWRegister<String>,
}

fn main() {
    let _ = lattice_sync::Node::<Card>::builder("card").start();
}
