use lattice_core::{View, prelude::*};

fn save(votes: &mut nested::CounterEdit<'_>, me: ReplicaId) {
    let _ = votes.reconcile(me, &0, &1);
}

fn main() {}
