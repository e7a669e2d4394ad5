use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Shop {
    items: Set<u32>,
}

#[mutators]
impl Shop {
    #[mutator]
    fn add(&mut self, item: u32) -> Option<&u32> {
        self.items.insert(item);
        self.items.last()
    }
}

fn main() {}
