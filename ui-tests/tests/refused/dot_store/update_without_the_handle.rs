use lattice_core::prelude::*;

#[derive(Clone, PartialEq, DotStore)]
struct Poll {
    votes: nested::ORMap<u32, nested::Counter>,
}

impl Poll {
    fn vote(&mut self, me: ReplicaId) {
        self.votes.update(7, |votes| votes.inc(me));
    }
}

fn main() {}
