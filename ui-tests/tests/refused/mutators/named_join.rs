use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Shop {
    items: Set<u32>,
}

#[mutators]
impl Shop {
    #[mutator]
    fn join(&mut self, member: u32) {
        self.items.insert(member);
    }
}

fn main() {}
