use automerge::{
    ActorId, AutoCommit, ROOT, ReadDoc,
    sync::{Message, State, SyncDoc},
    transaction::Transactable,
};

use super::Document;

pub struct Automerge(pub AutoCommit);

impl Document for Automerge {
    fn new(id: u64) -> Self {
        Self(AutoCommit::new().with_actor(ActorId::from(id.to_le_bytes())))
    }

    fn fill(&mut self, keys: &[String]) {
        keys.iter()
            .for_each(|key| self.0.put(ROOT, key.as_str(), 0).unwrap());
        self.0.commit();
    }

    fn write(&mut self, key: &str, value: Option<i64>) -> Vec<u8> {
        match value {
            Some(value) => self.0.put(ROOT, key, value).unwrap(),
            None => self.0.delete(ROOT, key).unwrap(),
        }
        self.0.get_last_local_change().unwrap().raw_bytes().to_vec()
    }

    fn import(&mut self, bytes: &[u8]) {
        self.0.load_incremental(bytes).unwrap();
    }

    fn save(&mut self) -> Vec<u8> {
        self.0.save()
    }

    fn len(&mut self) -> usize {
        self.0.length(ROOT)
    }

    fn get(&mut self, key: &str) -> Option<i64> {
        self.0.get(ROOT, key).unwrap()?.0.as_i64()
    }

    fn sync(&mut self, other: &mut Self) -> usize {
        let mut ends = [(self, State::new()), (other, State::new())];
        let mut total = 0;
        loop {
            let before = total;
            for _ in 0..2 {
                let [(from, from_state), (to, to_state)] = &mut ends;
                if let Some(bytes) = from
                    .0
                    .sync()
                    .generate_sync_message(from_state)
                    .map(Message::encode)
                {
                    to.0.sync()
                        .receive_sync_message(to_state, Message::decode(&bytes).unwrap())
                        .unwrap();
                    total += bytes.len();
                }
                ends.reverse();
            }
            if total == before {
                return total;
            }
        }
    }
}
