use lattice_core::{prelude::*, replicated};

#[replicated(veiw)]
struct Shop {
    sold: GCounter,
}

fn main() {}
