use loro::{ExportMode, LoroDoc, LoroMap, VersionVector};

use super::Document;

pub struct Loro(LoroDoc, LoroMap);

impl Document for Loro {
    fn new(id: u64) -> Self {
        let doc = LoroDoc::new();
        doc.set_peer_id(id).unwrap();
        let map = doc.get_map("m");
        Self(doc, map)
    }

    fn fill(&mut self, keys: &[String]) {
        keys.iter().for_each(|key| self.1.insert(key, 0).unwrap());
        self.0.commit();
    }

    fn write(&mut self, key: &str, value: Option<i64>) -> Vec<u8> {
        let before = self.0.oplog_vv();
        value
            .map_or_else(|| self.1.delete(key), |value| self.1.insert(key, value))
            .unwrap();
        self.0.commit();
        self.0.export(ExportMode::updates(&before)).unwrap()
    }

    fn import(&mut self, bytes: &[u8]) {
        self.0.import(bytes).unwrap();
    }

    fn save(&mut self) -> Vec<u8> {
        self.0.export(ExportMode::Snapshot).unwrap()
    }

    fn len(&mut self) -> usize {
        self.1.len()
    }

    fn get(&mut self, key: &str) -> Option<i64> {
        self.1.get(key)?.into_value().ok()?.into_i64().ok()
    }

    fn sync(&mut self, other: &mut Self) -> usize {
        let pull = |to: &mut Self, from: &Self| {
            let vector = to.0.oplog_vv().encode();
            let update = from
                .0
                .export(ExportMode::updates(
                    &VersionVector::decode(&vector).unwrap(),
                ))
                .unwrap();
            to.import(&update);
            vector.len() + update.len()
        };
        pull(self, other) + pull(other, self)
    }
}
