use lattice_core::{prelude::*, replicated};

#[replicated(dot_store, view)]
struct Page {
    lines: nested::List<String>,
}

fn main() {}
