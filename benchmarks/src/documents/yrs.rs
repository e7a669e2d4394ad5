use yrs::{
    Doc, Map, MapRef, ReadTxn, StateVector, Transact, Update,
    updates::{decoder::Decode, encoder::Encode},
};

use super::Document;

pub struct Yrs(pub Doc, MapRef);

impl Document for Yrs {
    /// Its ids have 53 bits.
    fn new(id: u64) -> Self {
        let doc = Doc::with_client_id(id >> 11);
        let map = doc.get_or_insert_map("m");
        Self(doc, map)
    }

    fn fill(&mut self, keys: &[String]) {
        let mut transaction = self.0.transact_mut();
        for key in keys {
            self.1.insert(&mut transaction, key.as_str(), 0);
        }
    }

    fn write(&mut self, key: &str, value: Option<i64>) -> Vec<u8> {
        let mut transaction = self.0.transact_mut();
        match value {
            Some(value) => drop(self.1.insert(&mut transaction, key, value)),
            None => drop(self.1.remove(&mut transaction, key)),
        }
        transaction.encode_update_v1()
    }

    fn import(&mut self, bytes: &[u8]) {
        self.0
            .transact_mut()
            .apply_update(Update::decode_v1(bytes).unwrap())
            .unwrap();
    }

    fn save(&mut self) -> Vec<u8> {
        self.0
            .transact()
            .encode_state_as_update_v1(&StateVector::default())
    }

    fn len(&mut self) -> usize {
        self.1.len(&self.0.transact()) as usize
    }

    fn get(&mut self, key: &str) -> Option<i64> {
        self.1.get(&self.0.transact(), key)?.cast().ok()
    }

    fn sync(&mut self, other: &mut Self) -> usize {
        let pull = |to: &mut Self, from: &Self| {
            let vector = to.0.transact().state_vector().encode_v1();
            let update = from
                .0
                .transact()
                .encode_diff_v1(&StateVector::decode_v1(&vector).unwrap());
            to.import(&update);
            vector.len() + update.len()
        };
        pull(self, other) + pull(other, self)
    }
}
