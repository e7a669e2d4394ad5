use lattice_core::{View, prelude::*};

#[derive(Clone, PartialEq, DotStore, View)]
struct Step {
    next: nested::Optional<Step>,
}

fn main() {}
