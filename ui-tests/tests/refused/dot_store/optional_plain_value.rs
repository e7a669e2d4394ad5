use lattice_core::prelude::*;

#[derive(Clone, PartialEq, DotStore)]
struct Card {
    due: nested::Optional<u32>,
}

fn main() {}
