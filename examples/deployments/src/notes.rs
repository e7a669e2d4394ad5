//! The documents of the simulation.

use std::{cmp::Ordering, panic::resume_unwind};

use lattice_core::prelude::*;
use lattice_sync::codec::{Codec, MessagePack};
use serde::{Deserialize, Deserializer, Serialize};

/// Names one write, among all those of a simulation.
pub type Token = u32;

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
pub struct Notes {
    /// Each with its padding.
    pub items: ORSet<(Token, String)>,
    /// How many items each id has added, which is also the number of its latest dot.
    pub added: Map<ReplicaId, Max<u64>>,
}

impl Notes {
    /// Returns the dot.
    pub fn add(&mut self, me: ReplicaId, token: Token, padding: usize) -> (ReplicaId, u64) {
        self.items.insert(me, (token, "x".repeat(padding)));
        let number = self.added.get(&me).map_or(0, |count| count.0) + 1;
        self.added.update(me, |count| *count = Max(number));
        (me, number)
    }

    pub fn tokens(&self) -> impl Iterator<Item = Token> {
        self.items.iter().map(|(token, _)| *token)
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        (MessagePack::new().encode(self, &mut bytes)).expect("notes always encode");
        bytes
    }
}

/// A number as servers hold it. Their clients hold a plain `u8`, and so can send what makes them panic.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Touchy(u8);

impl Touchy {
    pub const UNREADABLE: u8 = 13;
    pub const INCOMPARABLE: u8 = 7;
}

impl<'de> Deserialize<'de> for Touchy {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        match u8::deserialize(input)? {
            Self::UNREADABLE => resume_unwind(Box::new("an unlucky number")),
            number => Ok(Self(number)),
        }
    }
}

impl Ord for Touchy {
    fn cmp(&self, other: &Self) -> Ordering {
        if self != other && [self.0, other.0].contains(&Self::INCOMPARABLE) {
            resume_unwind(Box::new("a number beyond compare"));
        }
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Touchy {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
