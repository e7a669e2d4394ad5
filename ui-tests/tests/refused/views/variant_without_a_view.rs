use lattice_core::{View, prelude::*};

#[derive(Clone, PartialEq, Lattice)]
struct Items(Set<u8>);

#[derive(Clone, PartialEq, Lattice, View)]
enum Order {
    Draft,
    Open(Items),
}

fn main() {}
