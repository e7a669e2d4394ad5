//! Its lists cannot move an item, so the cards are in a map, and a list holds their keys.

use automerge::{
    ActorId, AutoCommit, ObjId, ObjType, ROOT, ReadDoc, TextEncoding, transaction::Transactable,
};

use super::{Board, Edit, PlainCard};

pub struct Automerge {
    doc: AutoCommit,
    cards: ObjId,
    order: ObjId,
    notifications: usize,
}

impl Automerge {
    fn key_at(&self, card: usize) -> String {
        let (key, _) = self.doc.get(&self.order, card).unwrap().unwrap();
        key.into_string().unwrap()
    }

    fn part(&self, object: &ObjId, key: &str) -> ObjId {
        self.doc.get(object, key).unwrap().unwrap().1
    }

    fn card_at(&self, card: usize) -> ObjId {
        self.part(&self.cards, &self.key_at(card))
    }

    fn notify(&mut self) {
        self.notifications += usize::from(!self.doc.diff_incremental().is_empty());
    }
}

impl Board for Automerge {
    /// All replicas make the two roots with one and the same first change.
    fn new(id: u64) -> Self {
        let mut doc = AutoCommit::new_with_encoding(TextEncoding::UnicodeCodePoint);
        doc.set_actor(ActorId::from([0]));
        let cards = doc.put_object(ROOT, "cards", ObjType::Map).unwrap();
        let order = doc.put_object(ROOT, "order", ObjType::List).unwrap();
        doc.set_actor(ActorId::from(id.to_le_bytes()));
        doc.update_diff_cursor();
        Self {
            doc,
            cards,
            order,
            notifications: 0,
        }
    }

    fn edit(&mut self, edit: &Edit) -> Vec<u8> {
        match edit {
            Edit::Add {
                card,
                key,
                title,
                description,
            } => {
                let doc = &mut self.doc;
                doc.insert(&self.order, *card, key).unwrap();
                let card = doc.put_object(&self.cards, key, ObjType::Map).unwrap();
                for (key, words) in [("title", title), ("description", description)] {
                    let text = doc.put_object(&card, key, ObjType::Text).unwrap();
                    doc.splice_text(&text, 0, 0, words).unwrap();
                }
                doc.put(&card, "column", 0).unwrap();
                doc.put_object(&card, "voters", ObjType::Map).unwrap();
            }
            Edit::Type { card, at, letter } => {
                let description = self.part(&self.card_at(*card), "description");
                self.doc.splice_text(description, *at, 0, letter).unwrap();
            }
            Edit::Move { card, to, column } => {
                let key = self.key_at(*card);
                let moved = self.part(&self.cards, &key);
                self.doc.put(moved, "column", *column).unwrap();
                self.doc.delete(&self.order, *card).unwrap();
                self.doc.insert(&self.order, *to, key).unwrap();
            }
            Edit::Vote {
                card,
                voter,
                is_cast,
            } => {
                let voters = self.part(&self.card_at(*card), "voters");
                if *is_cast {
                    self.doc.put(voters, *voter, true).unwrap();
                } else {
                    self.doc.delete(voters, *voter).unwrap();
                }
            }
            Edit::Remove { card } => {
                let key = self.key_at(*card);
                self.doc.delete(&self.order, *card).unwrap();
                self.doc.delete(&self.cards, key).unwrap();
            }
        }
        let change = self.doc.get_last_local_change();
        let update = change.unwrap().raw_bytes().to_vec();
        self.notify();
        update
    }

    fn receive(&mut self, update: &[u8]) {
        self.doc.load_incremental(update).unwrap();
        self.notify();
    }

    fn notifications(&self) -> usize {
        self.notifications
    }

    fn cards(&self) -> Vec<PlainCard> {
        let plain = |index| {
            let card = self.card_at(index);
            let text = |key| self.doc.text(self.part(&card, key)).unwrap();
            let (column, _) = self.doc.get(&card, "column").unwrap().unwrap();
            PlainCard {
                title: text("title"),
                description: text("description"),
                column: column.as_i64().unwrap(),
                voters: self.doc.keys(self.part(&card, "voters")).collect(),
            }
        };
        (0..self.doc.length(&self.order)).map(plain).collect()
    }

    fn save(&mut self) -> Vec<u8> {
        self.doc.save()
    }
}
