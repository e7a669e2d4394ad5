use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Shop {
    items: Set<u32>,
}

#[mutators]
impl Shop {
    #[mutator]
    fn draft(&mut self, player: u32) {
        self.items.insert(player);
    }
}

fn main() {}
