//! A map is encoded as a sequence of its entries. Decoding builds the index again.

use alloc::vec::Vec;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};
use triomphe::Arc;

use super::ORMap;
use crate::{
    DotStore,
    causal::DotIndex,
    encoding::{AnyDotStore, OrdAndClone, sequence},
    sorted::SortedMap,
};

impl<K: Serialize, S: Serialize> Serialize for ORMap<K, S> {
    fn serialize<Z: Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
        serializer.collect_seq(self)
    }
}

impl<'de, K, S> Deserialize<'de> for ORMap<K, S>
where
    K: OrdAndClone + Deserialize<'de>,
    S: AnyDotStore + Deserialize<'de>,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_entries(sequence(deserializer)?).map_err(Error::custom)
    }
}

impl<K: Ord + Clone, S: DotStore> ORMap<K, S> {
    /// Checks decoded entries, which come in any order, and indexes them.
    pub(crate) fn from_entries(mut entries: Vec<(K, S)>) -> Result<Self, &'static str> {
        entries.retain(|(_, value)| !value.is_blank());
        let listed = entries.len();
        let entries = SortedMap::from_mostly_sorted(entries, |_, _| {});
        if entries.len() < listed {
            return Err("a map lists a key twice");
        }
        let mut keys = Vec::with_capacity(listed);
        let mut runs = Vec::new();
        for (key, value) in entries.iter() {
            value.__for_each_run(&mut |run| runs.push((run, keys.len())));
            keys.push(Arc::new(key.clone()));
        }
        let index = DotIndex::from_runs(runs, &keys).ok_or("one dot is in two places")?;
        Ok(Self { entries, index })
    }
}
