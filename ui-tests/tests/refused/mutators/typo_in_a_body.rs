use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Shop {
    items: Set<u32>,
}

#[mutators]
impl Shop {
    #[mutator]
    fn add(&mut self, item: u32) {
        self.itmes.insert(item);
    }
}

fn main() {
    let _ = Shop::bottom().add_delta(1);
}
