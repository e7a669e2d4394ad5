use lattice_core::{prelude::*, replicated};

#[replicated]
struct Shop {
    sold: GCounter,
}

#[replicated]
impl Shop {}

fn main() {}
