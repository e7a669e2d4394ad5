use lattice_core::prelude::*;

#[derive(Clone, PartialEq, DotStore)]
struct Card {
    title: nested::LWWRegister<String>,
}

#[mutators]
impl Card {
    #[mutator]
    fn touch(&mut self) {}
}

fn main() {}
