use lattice_core::{Root, prelude::*};

#[derive(Clone, PartialEq, DotStore)]
struct Card {
    title: nested::LWWRegister<String>,
}

fn main() {
    let card = Root::<Card>::new();
    card.title.clear();
}
