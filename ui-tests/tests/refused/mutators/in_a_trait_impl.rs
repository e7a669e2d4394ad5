use lattice_core::prelude::*;

trait Add {
    fn add(&mut self, item: u32);
}

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Shop {
    items: Set<u32>,
}

#[mutators]
impl Add for Shop {
    #[mutator]
    fn add(&mut self, item: u32) {
        self.items.insert(item);
    }
}

fn main() {}
