use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Shop {
    items: Set<u32>,
}

#[mutators]
impl Shop {
    #[mutator]
    async fn add(&mut self, item: u32) {
        self.items.insert(item);
    }
}

fn main() {}
