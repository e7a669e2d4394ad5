use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice)]
struct Shop {
    items: Set<u32>,
}

#[mutators]
impl Shop {
    #[mutator]
    fn add(&mut self, item: u32) {
        self.items.insert(item);
    }
    
    #[mutator]
    fn touch(&mut self) {}
}

fn main() {}
