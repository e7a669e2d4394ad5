use lattice_core::{prelude::*, replicated};

#[replicated(dot_store, view)]
struct Card {
    title: nested::LWWRegister<String>,
}

fn save(cards: &mut ORMap<u32, Card>, me: ReplicaId, before: &CardView, after: &CardView) {
    let _ = cards.update(7, |card| card.reconcile(me, before, after));
}

fn main() {}
