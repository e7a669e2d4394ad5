use lattice_core::prelude::*;

#[derive(Clone, PartialEq, DotStore)]
struct Card {
    due: Option<nested::LWWRegister<u32>>,
}

fn main() {}
