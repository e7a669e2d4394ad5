use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice)]
struct Inner(Set<u8>);

#[derive(Clone, PartialEq, Lattice, Decompose)]
struct Outer {
    inner: Inner,
}

fn main() {}
