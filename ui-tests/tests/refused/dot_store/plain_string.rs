use lattice_core::prelude::*;

#[derive(Clone, PartialEq, DotStore)]
struct Card {
    votes: nested::Counter,
    title: String,
}

fn main() {
    ORMap::<u8, Card>::new().update(1, |card| card.votes.inc(ReplicaId::new(1)));
}
