use lattice_core::{prelude::*, replicated};

#[replicated(view)]
struct Shop<T> {
    wishes: ORSet<T>,
    name: String,
}

fn main() {}
