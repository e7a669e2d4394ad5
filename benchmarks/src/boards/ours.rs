use std::hint::black_box;

use lattice_core::{Root, View, prelude::*, replicated};

use super::{Board, Edit, PlainCard};
use crate::data::{decode, encode};

#[replicated(view)]
struct State {
    cards: Root<nested::List<Card>>,
}

#[replicated(dot_store, view)]
struct Card {
    title: nested::Text,
    description: nested::Text,
    column: nested::LWWRegister<i64>,
    voters: nested::ORSet<String>,
}

#[mutators]
impl State {
    #[mutator]
    fn apply(&mut self, #[replica] me: ReplicaId, edit: &Edit) {
        self.cards.edit(|cards| match edit {
            Edit::Add {
                card,
                title,
                description,
                ..
            } => cards.insert(me, *card, |card| {
                card.title.push_str(me, title);
                card.description.push_str(me, description);
                card.column.set(me, 0);
            }),
            Edit::Type { card, at, letter } => {
                cards.update(*card, |card| card.description.splice(me, *at, 0, letter));
            }
            Edit::Move { card, to, column } => {
                cards.update(*card, |card| card.column.set(me, *column));
                cards.move_to(me, *card, *to);
            }
            Edit::Vote {
                card,
                voter,
                is_cast,
            } => cards.update(*card, |card| {
                if *is_cast {
                    card.voters.insert(me, voter.to_string());
                } else {
                    card.voters.remove(*voter);
                }
            }),
            Edit::Remove { card } => cards.remove(*card),
        });
    }
}

pub struct Ours {
    state: State,
    me: ReplicaId,
    notifications: usize,
}

impl Ours {
    /// As a `Watch` does: it keeps a snapshot, and compares the next one with it.
    fn join_and_notify(&mut self, delta: State) {
        let old = self.state.clone();
        drop(self.state.absorb(delta));
        let diff = black_box(State::diff(&old, &self.state));
        self.notifications += usize::from(!diff.cards.changes.is_empty());
    }
}

impl Board for Ours {
    fn new(id: u64) -> Self {
        Self {
            state: State::bottom(),
            me: ReplicaId::new(id),
            notifications: 0,
        }
    }

    fn edit(&mut self, edit: &Edit) -> Vec<u8> {
        let delta = self.state.apply_delta(self.me, edit);
        let update = encode(&delta);
        self.join_and_notify(delta);
        update
    }

    fn receive(&mut self, update: &[u8]) {
        self.join_and_notify(decode(update));
    }

    fn notifications(&self) -> usize {
        self.notifications
    }

    fn cards(&self) -> Vec<PlainCard> {
        let plain = |card: &Card| PlainCard {
            title: card.title.to_string(),
            description: card.description.to_string(),
            column: *card.column.get().unwrap(),
            voters: card.voters.iter().cloned().collect(),
        };
        self.state.cards.iter().map(plain).collect()
    }

    fn save(&mut self) -> Vec<u8> {
        encode(&self.state)
    }
}
