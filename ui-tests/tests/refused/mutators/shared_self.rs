use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Shop {
    items: Set<u32>,
}

#[mutators]
impl Shop {
    #[mutator]
    fn count(&self) -> usize {
        self.items.len()
    }
}

fn main() {
    let _ = Shop::bottom().count_delta();
}
