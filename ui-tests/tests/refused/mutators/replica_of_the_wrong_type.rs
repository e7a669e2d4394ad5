use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Shop {
    items: Set<u32>,
}

#[mutators]
impl Shop {
    #[mutator]
    fn sign(&mut self, #[replica] me: u32) {
        self.items.insert(me);
    }
}

fn main() {}
