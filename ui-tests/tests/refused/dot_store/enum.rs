use lattice_core::prelude::*;

#[derive(Clone, PartialEq, DotStore)]
enum Card {
    Open(nested::EWFlag),
}

fn main() {}
