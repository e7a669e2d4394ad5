use lattice_core::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose)]
enum Inbox {
    Empty,
    Full { messages: Vec<u8> },
}

fn main() {}
