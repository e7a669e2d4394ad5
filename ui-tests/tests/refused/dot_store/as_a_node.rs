use lattice_core::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Clone, PartialEq, DotStore, Serialize, Deserialize)]
struct Card {
    title: nested::LWWRegister<String>,
}

fn main() {
    let _ = lattice_sync::Node::<Card>::builder("card").start();
}

// With a second `Node`, the compiler prints the same path whichever features bring in others.
pub struct Node;
