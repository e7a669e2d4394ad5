use lattice_core::{prelude::*, replicated};

#[replicated]
struct Shop {
    #[replicated(view)]
    sold: GCounter,
}

fn main() {}
