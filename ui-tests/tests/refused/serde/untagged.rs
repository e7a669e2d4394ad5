use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose, serde::Serialize)]
#[serde(untagged)]
enum Status {
    Open(Set<u8>),
    Closed(Max<u8>),
}

fn main() {}
