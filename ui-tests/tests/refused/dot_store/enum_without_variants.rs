use lattice_core::prelude::*;

#[derive(Clone, PartialEq, DotStore)]
enum Block {}

fn main() {}
