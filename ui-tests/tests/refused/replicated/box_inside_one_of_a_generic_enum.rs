use lattice_core::{prelude::*, replicated};

#[replicated(dot_store, view)]
#[lattice(bound = "T: Ord + Clone")]
enum Block<T> {
    Tags(nested::ORSet<T>),
    Folded(nested::OneOf<Box<Self>>),
}

fn main() {}
