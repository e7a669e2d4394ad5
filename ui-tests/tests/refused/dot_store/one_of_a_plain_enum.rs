use lattice_core::prelude::*;

#[derive(Clone, PartialEq)]
enum Column {
    Todo,
}

#[derive(Clone, PartialEq, DotStore)]
struct Card {
    column: nested::OneOf<Column>,
}

fn main() {}
