use lattice_core::replicated;

#[replicated]
struct Shop {
    sold: u32,
}

fn main() {}
