use lattice_core::{prelude::*, replicated};

#[replicated(view)]
struct Shop {
    prices: ORSet<f64>,
}

fn main() {}
