use lattice_core::{prelude::*, replicated};

#[replicated]
struct Shop {
    sold: GCounter,
}

fn follow(node: &lattice_sync::Node<Shop>) {
    let _ = node.engine().watch();
}

fn main() {}
