use lattice_core::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Clone, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
struct Tags<T> {
    tags: ORSet<T>,
}

fn main() {}
