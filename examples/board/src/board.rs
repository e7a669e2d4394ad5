//! The replicated state.

use lattice_core::prelude::*;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Column {
    #[default]
    Todo,
    Doing,
    Done,
}

#[derive(Clone, Debug, PartialEq, DotStore, Serialize, Deserialize)]
pub struct Card {
    pub title: nested::LWWRegister<String>,
    pub column: nested::LWWRegister<Column>,
    pub tags: nested::ORSet<String>,
    pub votes: nested::Counter,
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
pub struct Board {
    pub cards: ORMap<u64, Card>,
}

#[mutators]
impl Board {
    #[mutator]
    pub fn set_title(&mut self, #[replica] me: ReplicaId, card: u64, title: String) {
        self.cards.update(card, |card| card.title.set(me, title));
    }

    #[mutator]
    pub fn move_to(&mut self, #[replica] me: ReplicaId, card: u64, column: Column) {
        self.cards.update(card, |card| card.column.set(me, column));
    }

    #[mutator]
    pub fn tag(&mut self, #[replica] me: ReplicaId, card: u64, tag: String) {
        self.cards.update(card, |card| card.tags.insert(me, tag));
    }

    #[mutator]
    pub fn untag(&mut self, card: u64, tag: &str) {
        self.cards.update(card, |card| card.tags.remove(tag));
    }

    #[mutator]
    pub fn vote(&mut self, #[replica] me: ReplicaId, card: u64) {
        self.cards.update(card, |card| card.votes.inc(me));
    }

    #[mutator]
    pub fn delete(&mut self, card: u64) {
        self.cards.remove(&card);
    }
}
