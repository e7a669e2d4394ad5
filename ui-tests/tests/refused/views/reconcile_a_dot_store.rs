use lattice_core::{View, prelude::*};

#[derive(Clone, PartialEq, DotStore, View)]
struct Card {
    title: nested::LWWRegister<String>,
}

fn save(card: &mut Card, before: &CardView, after: &CardView) {
    let _ = card.reconcile(ReplicaId::new(1), before, after);
}

fn main() {}
