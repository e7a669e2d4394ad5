use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Shop {
    items: Set<u32>,
}

impl Shop {
    #[mutator]
    fn add(&mut self, #[replica] _me: ReplicaId) {
        self.items.insert(1);
    }
}

fn main() {}
