use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Shop {
    items: Set<u32>,
}

#[mutators]
impl Shop {
    #[mutator]
    fn pair(&mut self, #[replica] _me: ReplicaId, #[replica] _you: ReplicaId) {}
}

fn main() {}
