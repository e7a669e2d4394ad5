use lattice_core::{View, prelude::*, replicated};

#[replicated(dot_store, view)]
enum Block {
    Rule,
}

fn save(block: &mut BlockEdit<'_>, me: ReplicaId) {
    let _ = block.reconcile(me, &None, &Some(BlockView::Rule));
}

fn main() {}
