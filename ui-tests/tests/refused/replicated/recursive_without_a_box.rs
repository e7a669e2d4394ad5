use lattice_core::{prelude::*, replicated};

#[replicated(dot_store, view)]
struct Page {
    next: nested::Optional<Page>,
}

#[replicated(view)]
struct Book {
    pages: ORMap<u32, Page>,
}

fn main() {}
