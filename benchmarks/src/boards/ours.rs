use std::{hint::black_box, path::Path};

use lattice_core::{Root, View, prelude::*, replicated};
use lattice_sync::Repo;
use redb::{Database, ReadableDatabase, ReadableTable, TableDefinition};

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

    /// The records of a repo's file, without redb's pages around them.
    fn save(&mut self) -> Vec<u8> {
        const RECORDS: TableDefinition<(&str, u64, u32), &[u8]> =
            TableDefinition::new("lattice-document-records");

        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("boards.redb");
        store_and_load(&self.state, &path);
        let database = Database::open(&path).unwrap();
        let records = database.begin_read().unwrap().open_table(RECORDS).unwrap();
        let chunks = records.iter().unwrap();
        Vec::from_iter(chunks.flat_map(|chunk| chunk.unwrap().1.value().to_vec()))
    }
}

impl Ours {
    /// As a single node stores it, which does not compress.
    pub fn encode(&self) -> Vec<u8> {
        encode(&self.state)
    }
}

#[tokio::main(flavor = "current_thread")]
async fn store_and_load(state: &State, path: &Path) {
    let start = || Repo::builder().kind::<State>("").store(path).start();
    let repo = start().await.unwrap();
    let board = repo.open::<State>("board").await.unwrap();
    (board.mutate(|empty, _| empty.join_assign(state))).unwrap();
    repo.shutdown().await.unwrap();

    let repo = start().await.unwrap();
    assert!(repo.open::<State>("board").await.unwrap().state() == *state);
    repo.shutdown().await.unwrap();
}
