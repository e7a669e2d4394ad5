use lattice_core::{replicated};

#[replicated]
union Either {
    count: u32,
}

fn main() {}
