//! The three objects of a Retwis user.

use lattice_core::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
#[lattice(powerset)]
pub struct Followers(Set<usize>);

#[mutators]
impl Followers {
    #[mutator]
    pub fn add(&mut self, follower: usize) {
        self.0.insert(follower);
    }
}

/// From the id of each post to its text.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
#[lattice(map)]
pub struct Wall(Map<String, LWWRegister<String>>);

#[mutators]
impl Wall {
    #[mutator]
    pub fn post(&mut self, #[replica] me: ReplicaId, id: String, text: String) {
        self.0.update(id, |post| post.set(me, text));
    }
}

/// From the time of each post to its id.
#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
#[lattice(map)]
pub struct Timeline(Map<usize, LWWRegister<String>>);

#[mutators]
impl Timeline {
    #[mutator]
    pub fn show(&mut self, #[replica] me: ReplicaId, time: usize, id: String) {
        self.0.update(time, |post| post.set(me, id));
    }

    pub fn latest(&self) -> Vec<&String> {
        self.0
            .values()
            .rev()
            .filter_map(LWWRegister::get)
            .take(10)
            .collect()
    }
}
