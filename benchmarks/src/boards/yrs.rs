//! Its arrays cannot move an item, so the cards are in a map, and an array holds their keys.

use std::{
    hint::black_box,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use yrs::{
    Array, ArrayRef, DeepObservable, Doc, GetString, Map, MapPrelim, MapRef, ReadTxn, StateVector,
    Text, TextPrelim, TextRef, Transact, TransactionMut, Update,
    types::{Event, Events},
    updates::decoder::Decode,
};

use super::{Board, Edit, PlainCard};

pub struct Yrs {
    doc: Doc,
    cards: MapRef,
    order: ArrayRef,
    notifications: Arc<AtomicUsize>,
}

/// An event works out what has changed only when it is asked.
fn read_changes(transaction: &TransactionMut, events: &Events) {
    for event in events.iter() {
        black_box(event.path());
        match event {
            Event::Text(text) => _ = black_box(text.delta(transaction)),
            Event::Array(array) => _ = black_box(array.delta(transaction)),
            Event::Map(map) => _ = black_box(map.keys(transaction)),
            _ => unreachable!("a board has no other type"),
        }
    }
}

fn part<T: TryFrom<yrs::Out, Error = yrs::Out>>(
    map: &MapRef,
    transaction: &impl ReadTxn,
    key: &str,
) -> T {
    map.get(transaction, key).unwrap().cast().unwrap()
}

impl Yrs {
    fn key_at(&self, transaction: &impl ReadTxn, card: usize) -> String {
        let key = self.order.get(transaction, card as u32).unwrap();
        key.cast().unwrap()
    }

    fn card_at(&self, transaction: &impl ReadTxn, card: usize) -> MapRef {
        part(&self.cards, transaction, &self.key_at(transaction, card))
    }
}

impl Board for Yrs {
    /// Its ids have 53 bits.
    fn new(id: u64) -> Self {
        let doc = Doc::with_client_id(id >> 11);
        let cards = doc.get_or_insert_map("cards");
        let order = doc.get_or_insert_array("order");
        let notifications = Arc::new(AtomicUsize::new(0));
        let counter = Arc::clone(&notifications);
        order.observe_deep("page", read_changes);
        // Every edit changes a card, so only these count.
        cards.observe_deep("page", move |transaction, events| {
            read_changes(transaction, events);
            counter.fetch_add(1, Relaxed);
        });
        Self {
            doc,
            cards,
            order,
            notifications,
        }
    }

    fn edit(&mut self, edit: &Edit) -> Vec<u8> {
        let transaction = &mut self.doc.transact_mut();
        match edit {
            Edit::Add {
                card,
                key,
                title,
                description,
            } => {
                self.order.insert(transaction, *card as u32, key.as_str());
                let card = self.cards.insert(transaction, &**key, MapPrelim::default());
                card.insert(transaction, "title", TextPrelim::new(title));
                card.insert(transaction, "description", TextPrelim::new(description));
                card.insert(transaction, "column", 0);
                card.insert(transaction, "voters", MapPrelim::default());
            }
            Edit::Type { card, at, letter } => {
                let card = self.card_at(transaction, *card);
                let description: TextRef = part(&card, transaction, "description");
                description.insert(transaction, *at as u32, letter);
            }
            Edit::Move { card, to, column } => {
                let key = self.key_at(transaction, *card);
                let moved: MapRef = part(&self.cards, transaction, &key);
                moved.insert(transaction, "column", *column);
                self.order.remove(transaction, *card as u32);
                self.order.insert(transaction, *to as u32, key);
            }
            Edit::Vote {
                card,
                voter,
                is_cast,
            } => {
                let voters: MapRef = part(&self.card_at(transaction, *card), transaction, "voters");
                if *is_cast {
                    voters.insert(transaction, *voter, true);
                } else {
                    voters.remove(transaction, voter);
                }
            }
            Edit::Remove { card } => {
                let key = self.key_at(transaction, *card);
                self.order.remove(transaction, *card as u32);
                self.cards.remove(transaction, &key);
            }
        }
        transaction.encode_update_v1()
    }

    fn receive(&mut self, update: &[u8]) {
        let update = Update::decode_v1(update).unwrap();
        self.doc.transact_mut().apply_update(update).unwrap();
    }

    fn notifications(&self) -> usize {
        self.notifications.load(Relaxed)
    }

    fn cards(&self) -> Vec<PlainCard> {
        let transaction = &self.doc.transact();
        let plain = |index| {
            let card = self.card_at(transaction, index);
            let text = |key| part::<TextRef>(&card, transaction, key).get_string(transaction);
            let voters: MapRef = part(&card, transaction, "voters");
            PlainCard {
                title: text("title"),
                description: text("description"),
                column: part(&card, transaction, "column"),
                voters: voters.keys(transaction).map(String::from).collect(),
            }
        };
        let count = self.order.len(transaction) as usize;
        (0..count).map(plain).collect()
    }

    /// Its second encoding is the smaller one for a state.
    fn save(&mut self) -> Vec<u8> {
        (self.doc.transact()).encode_state_as_update_v2(&StateVector::default())
    }
}
