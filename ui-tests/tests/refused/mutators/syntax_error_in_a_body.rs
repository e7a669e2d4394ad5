use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Shop {
    items: Set<u32>,
}

#[mutators]
impl Shop {
    #[mutator]
    fn add(&mut self, #[replica] _me: ReplicaId) {
        self.items.insert(1 +);
    }
}

fn main() {
    let _ = Shop::bottom().add_delta(ReplicaId::new(1));
}
