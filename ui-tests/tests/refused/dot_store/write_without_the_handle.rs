use lattice_core::prelude::*;

#[derive(Clone, PartialEq, DotStore)]
struct Card {
    title: nested::LWWRegister<String>,
}

impl Card {
    fn retitle(&mut self, me: ReplicaId, title: &str) {
        self.title.set(me, title.into());
    }
}

fn main() {}
