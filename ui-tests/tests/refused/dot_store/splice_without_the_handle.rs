use lattice_core::prelude::*;

#[derive(Clone, PartialEq, DotStore)]
struct Card {
    body: nested::Text,
}

impl Card {
    fn greet(&mut self, me: ReplicaId) {
        self.body.splice(me, 0, 0, "Hello");
    }
}

fn main() {}
