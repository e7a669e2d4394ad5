use lattice_core::replicated;

#[replicated(view)]
struct Shop {
    sold: u32,
}

fn main() {}
