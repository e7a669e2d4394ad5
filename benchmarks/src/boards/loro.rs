use std::{
    hint::black_box,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use loro::{Container, ExportMode, LoroDoc, LoroMap, LoroMovableList, LoroText};

use super::{Board, Edit, PlainCard};

pub struct Loro {
    doc: LoroDoc,
    cards: LoroMovableList,
    notifications: Arc<AtomicUsize>,
}

fn part(card: &LoroMap, key: &str) -> Container {
    card.get(key).unwrap().into_container().unwrap()
}

impl Loro {
    fn card_at(&self, card: usize) -> LoroMap {
        let card = self.cards.get(card).unwrap().into_container().unwrap();
        card.into_map().unwrap()
    }
}

impl Board for Loro {
    fn new(id: u64) -> Self {
        let doc = LoroDoc::new();
        doc.set_peer_id(id).unwrap();
        let notifications = Arc::new(AtomicUsize::new(0));
        let counter = Arc::clone(&notifications);
        let subscription = doc.subscribe_root(Arc::new(move |event| {
            black_box(event);
            counter.fetch_add(1, Relaxed);
        }));
        subscription.detach();
        Self {
            cards: doc.get_movable_list("cards"),
            doc,
            notifications,
        }
    }

    fn edit(&mut self, edit: &Edit) -> Vec<u8> {
        let before = self.doc.oplog_vv();
        match edit {
            Edit::Add {
                card,
                title,
                description,
                ..
            } => {
                let card = self.cards.insert_container(*card, LoroMap::new()).unwrap();
                for (key, words) in [("title", title), ("description", description)] {
                    let text = card.insert_container(key, LoroText::new()).unwrap();
                    text.insert(0, words).unwrap();
                }
                card.insert("column", 0).unwrap();
                card.insert_container("voters", LoroMap::new()).unwrap();
            }
            Edit::Type { card, at, letter } => {
                let description = part(&self.card_at(*card), "description").into_text();
                description.unwrap().insert(*at, letter).unwrap();
            }
            Edit::Move { card, to, column } => {
                self.card_at(*card).insert("column", *column).unwrap();
                self.cards.mov(*card, *to).unwrap();
            }
            Edit::Vote {
                card,
                voter,
                is_cast,
            } => {
                let voters = part(&self.card_at(*card), "voters").into_map().unwrap();
                if *is_cast {
                    voters.insert(voter, true).unwrap();
                } else {
                    voters.delete(voter).unwrap();
                }
            }
            Edit::Remove { card } => self.cards.delete(*card, 1).unwrap(),
        }
        self.doc.commit();
        self.doc.export(ExportMode::updates(&before)).unwrap()
    }

    fn receive(&mut self, update: &[u8]) {
        self.doc.import(update).unwrap();
    }

    fn notifications(&self) -> usize {
        self.notifications.load(Relaxed)
    }

    fn cards(&self) -> Vec<PlainCard> {
        let plain = |index| {
            let card = self.card_at(index);
            let text = |key| part(&card, key).into_text().unwrap().to_string();
            let column = card.get("column").unwrap().into_value().unwrap();
            let voters = part(&card, "voters").into_map().unwrap();
            PlainCard {
                title: text("title"),
                description: text("description"),
                column: column.into_i64().unwrap(),
                voters: voters.keys().map(|voter| voter.to_string()).collect(),
            }
        };
        (0..self.cards.len()).map(plain).collect()
    }

    /// Without its history, so it could not merge an edit that is concurrent with an earlier one.
    fn save(&mut self) -> Vec<u8> {
        let now = self.doc.oplog_frontiers();
        self.doc.export(ExportMode::shallow_snapshot(&now)).unwrap()
    }
}
