use lattice_core::{prelude::*, replicated};

#[replicated(view)]
struct Shop {
    name: LWWRegister<String>,
}

fn save(node: &lattice_sync::Node<Shop>, me: ReplicaId, before: &ShopView, after: &ShopView) {
    let _ = node.reconcile(me, before, after);
}

fn main() {}
