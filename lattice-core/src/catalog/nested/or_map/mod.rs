//! The add-wins map as a dot store. This file has its data and its reads.

mod edit;
#[cfg(feature = "serde")]
mod encoding;
mod open_value;
mod store;

use core::{
    borrow::Borrow,
    fmt,
    ops::{Index, RangeBounds},
};

use triomphe::Arc;

use super::handle;
use crate::{
    DotStore,
    causal::{DotIndex, Run, misconverted},
    compose::{
        iter::{MapIter, MapRange},
        map::map_reads,
    },
    sorted::SortedMap,
};
use open_value::OpenValue;

/// An [`ORMap`](crate::ORMap) inside another.
pub struct ORMap<K, S> {
    /// No value is blank.
    pub(crate) entries: SortedMap<K, S>,
    /// The key under which each dot lives, at whatever depth.
    index: DotIndex<K>,
}

handle!(ORMapEdit for ORMap<K, S>);

impl<K, S> ORMap<K, S> {
    /// The empty map.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            entries: SortedMap::new(),
            index: DotIndex::new(),
        }
    }

    map_reads!(S, entries);

    /// As [`ORMap::convert`](crate::ORMap::convert).
    ///
    /// # Panics
    ///
    /// If `value` puts one write in two places.
    #[must_use]
    pub fn convert<L: Ord + Clone, R: DotStore>(
        &self,
        mut key: impl FnMut(&K) -> L,
        mut value: impl FnMut(&S) -> R,
    ) -> ORMap<L, R> {
        let mut map = ORMap::<L, R>::new();
        for (old_key, old) in self {
            let key = Arc::new(key(old_key));
            let value = value(old);
            value.__for_each_run(&mut |run| {
                if !map.add(&key, run, |held| _ = held.__copy_run(&value, run)) {
                    misconverted("one dot is in two places");
                }
            });
        }
        map
    }
}

impl<K: Ord + Clone, S: DotStore> ORMap<K, S> {
    /// Indexes `run` under `key`, and lets `write` put it in that key's value. Returns `false`, and
    /// does neither, if the map holds some of the run already.
    #[inline]
    pub(crate) fn add(&mut self, key: &Arc<K>, run: Run, write: impl FnOnce(&mut S)) -> bool {
        let mut open = OpenValue::of(&mut self.entries, key);
        let value = open.get();
        // The index keeps one copy of a key, however many δs have brought their own.
        let key = indexed_key(&self.index, value).unwrap_or_else(|| Arc::clone(key));
        let is_new = self.index.insert(run, &key);
        if is_new {
            write(value);
        }
        is_new
    }

    /// Visits the key of each stretch of `run` that is here.
    pub(super) fn keys_within(&self, run: Run, visit: &mut dyn FnMut(&Arc<K>)) {
        self.index.within(run, &mut |_, key| visit(key));
    }

    /// Visits the stretches of `run` that are here, each with its key and that key's value.
    #[inline]
    pub(crate) fn within(&self, run: Run, mut visit: impl FnMut(Run, &Arc<K>, &S)) {
        self.index.within(run, &mut |part, key| {
            if let Some(value) = self.entries.get::<K>(key) {
                visit(part, key, value);
            }
        });
    }
}

/// The index's copy of the key that holds `value`, unless the value is blank.
#[inline]
fn indexed_key<K, S: DotStore>(index: &DotIndex<K>, value: &S) -> Option<Arc<K>> {
    index.key_of(value.__any_dot()?).cloned()
}

impl<K, S> Default for ORMap<K, S> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K, S> Clone for ORMap<K, S> {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            entries: self.entries.clone(),
            index: self.index.clone(),
        }
    }
}

impl<K: PartialEq, S: PartialEq> PartialEq for ORMap<K, S> {
    fn eq(&self, other: &Self) -> bool {
        self.entries == other.entries
    }
}

impl<K: Eq, S: Eq> Eq for ORMap<K, S> {}

impl<K: fmt::Debug, S: fmt::Debug> fmt::Debug for ORMap<K, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self).finish()
    }
}

impl<K: Borrow<Q>, Q: Ord + ?Sized, S> Index<&Q> for ORMap<K, S> {
    type Output = S;

    /// # Panics
    ///
    /// If `key` has no entry.
    fn index(&self, key: &Q) -> &S {
        self.get(key).expect("no entry for this key")
    }
}

impl<'a, K, S> IntoIterator for &'a ORMap<K, S> {
    type Item = (&'a K, &'a S);
    type IntoIter = MapIter<'a, K, S>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}
