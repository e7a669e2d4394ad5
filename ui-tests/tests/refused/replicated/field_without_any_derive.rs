use lattice_core::{prelude::*, replicated};

struct Address {
    city: LWWRegister<String>,
}

#[replicated(view)]
struct Shop {
    address: Address,
}

fn main() {}
