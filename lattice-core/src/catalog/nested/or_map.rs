use core::{
    borrow::Borrow,
    cell::{OnceCell, RefCell},
    fmt, mem,
    num::NonZeroU64,
    ops::{Index, RangeBounds},
};

use triomphe::Arc;

use super::handle;
use crate::{
    DotStore, ReplicaId,
    catalog::rejected_keys,
    causal::{Dot, DotIndex, Ledger, Run, misconverted},
    compose::{
        iter::{MapIter, MapRange},
        map::map_reads,
    },
    sorted::{Entry, SortedMap},
    traits::Defaults,
};

/// An [`ORMap`](crate::ORMap) inside another.
pub struct ORMap<K, S> {
    /// No value is blank.
    pub(crate) entries: SortedMap<K, S>,
    /// The key under which each dot lives, at whatever depth.
    pub(super) index: DotIndex<K>,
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
        let mut slot = Slot::open(&mut self.entries, key);
        let value = slot.value();
        let key = indexed_key(&self.index, value).unwrap_or_else(|| Arc::clone(key));
        let is_new = self.index.insert(run, &key);
        if is_new {
            write(value);
        }
        is_new
    }

    /// Visits the stretches of `run` that are here, each with its key and that key's value.
    #[inline]
    pub(crate) fn within(&self, run: Run, mut visit: impl FnMut(Run, &Arc<K>, &S)) {
        self.index.within(run, |part, key| {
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

impl<K: Ord + Clone, S: DotStore> ORMapEdit<'_, K, S> {
    /// Edits the value of `key`, which starts blank, and returns what `edit` returns. The key is in
    /// the map for as long as its value holds a write.
    #[inline]
    pub fn update<R>(&mut self, key: K, edit: impl FnOnce(&mut S::Edit<'_>) -> R) -> R {
        self.with_value(&key, |value, ledger| edit(&mut value.__edit(ledger)))
    }

    /// As [`ORMap::update_existing`](crate::ORMap::update_existing).
    pub fn update_existing<Q: Ord + ?Sized, R>(
        &mut self,
        key: &Q,
        edit: impl FnOnce(&mut S::Edit<'_>) -> R,
    ) -> Option<R>
    where
        K: Borrow<Q>,
    {
        let (key, _) = self.get_key_value(key)?;
        Some(self.update(key.clone(), edit))
    }

    /// Removes the entries for which `keep` returns `false`.
    pub fn retain(&mut self, keep: impl FnMut(&K, &S) -> bool) {
        for key in rejected_keys(&*self.store, keep) {
            self.remove(&key);
        }
    }

    /// Undoes the writes under `key` that are visible here. Concurrent ones survive.
    pub fn remove<Q: Ord + ?Sized>(&mut self, key: &Q)
    where
        K: Borrow<Q>,
    {
        self.take(key);
    }

    /// As [`ORMap::rename`](crate::ORMap::rename).
    pub fn rename<Q: Ord + ?Sized>(&mut self, me: ReplicaId, from: &Q, to: K) -> bool
    where
        K: Borrow<Q>,
    {
        if to.borrow() == from {
            return self.contains_key(from);
        }
        let Some(moved) = self.take(from) else {
            return false;
        };
        self.take::<K>(&to);
        self.with_value(&to, |value, ledger| *value = moved.__rewrite(me, ledger));
        true
    }

    /// Removes every key that is visible here.
    pub fn clear(&mut self) {
        let cleared = mem::take(self.store);
        (cleared.index.runs()).for_each(|run| self.ledger.retire_run(run));
    }

    fn take<Q: Ord + ?Sized>(&mut self, key: &Q) -> Option<S>
    where
        K: Borrow<Q>,
    {
        let value = self.store.entries.remove(key)?;
        value.__for_each_run(&mut |run| {
            self.store.index.remove(run, |_, _| {});
            self.ledger.retire_run(run);
        });
        Some(value)
    }

    /// Lends out the value of `key`, with the ledger that its edits must report to.
    #[inline]
    pub(crate) fn with_value<R>(
        &mut self,
        key: &K,
        edit: impl FnOnce(&mut S, &dyn Ledger) -> R,
    ) -> R {
        let ORMap { entries, index } = &mut *self.store;
        let mut slot = Slot::open(entries, key);
        let value = slot.value();
        let ledger = UnderKey {
            key,
            indexed_key: indexed_key(index, value).map_or_else(OnceCell::new, OnceCell::from),
            index: RefCell::new(index),
            above: self.ledger,
        };
        edit(value, &ledger)
    }
}

/// Keeps a map's index in step with the edits under one of its keys.
struct UnderKey<'a, K> {
    key: &'a K,
    indexed_key: OnceCell<Arc<K>>,
    index: RefCell<&'a mut DotIndex<K>>,
    above: &'a dyn Ledger,
}

impl<K: Clone> Ledger for UnderKey<'_, K> {
    fn mint_run(&self, me: ReplicaId, len: NonZeroU64) -> Run {
        let key = self.indexed_key.get_or_init(|| Arc::new(self.key.clone()));
        let run = self.above.mint_run(me, len);
        self.index.borrow_mut().insert(run, key);
        run
    }

    fn retire_run(&self, run: Run) {
        self.index.borrow_mut().remove(run, |_, _| {});
        self.above.retire_run(run);
    }

    fn has_seen(&self, dot: Dot) -> bool {
        self.above.has_seen(dot)
    }
}

/// An entry that leaves the map if it is blank when the edit ends, even by a panic.
struct Slot<'a, K: Ord + Clone, S: DotStore>(Option<Entry<'a, K, S>>);

impl<'a, K: Ord + Clone, S: DotStore> Slot<'a, K, S> {
    #[inline]
    fn open(entries: &'a mut SortedMap<K, S>, key: &K) -> Self {
        let mut entry = entries.entry(key);
        if !entry.is_occupied() {
            entry.insert(key.clone(), S::blank());
        }
        Self(Some(entry))
    }

    #[inline]
    fn value(&mut self) -> &mut S {
        self.0
            .as_mut()
            .and_then(Entry::get_mut)
            .expect("an open slot has a value")
    }
}

impl<K: Ord + Clone, S: DotStore> Drop for Slot<'_, K, S> {
    #[inline]
    fn drop(&mut self) {
        if let Some(entry) = self
            .0
            .take_if(|entry| entry.get().is_some_and(|(_, value)| value.is_blank()))
        {
            entry.remove();
        }
    }
}

impl<K: Ord + Clone, S: DotStore> DotStore for ORMap<K, S> {
    type Edit<'a>
        = ORMapEdit<'a, K, S>
    where
        Self: 'a;

    #[inline]
    fn blank() -> Self {
        Self::new()
    }

    #[inline]
    fn is_blank(&self) -> bool {
        self.is_empty()
    }

    #[inline]
    fn __edit<'a>(&'a mut self, ledger: &'a dyn Ledger) -> Self::Edit<'a> {
        ORMapEdit {
            store: self,
            ledger,
        }
    }

    #[inline]
    fn __draft(&self) -> Self {
        Self {
            entries: self.entries.draft(S::__draft),
            index: self.index.draft(),
        }
    }

    // Not from the index, whose runs depend on the order of the edits.
    fn __for_each_run(&self, visit: &mut dyn FnMut(Run)) {
        self.values().for_each(|value| value.__for_each_run(visit));
    }

    #[inline]
    fn __any_dot(&self) -> Option<Dot> {
        self.index.runs().next().map(|run| run.first)
    }

    fn __remove_run(&mut self, run: Run) -> u64 {
        let mut removed = 0;
        self.index.remove(run, |part, key| {
            let mut slot = Slot::open(&mut self.entries, key);
            removed += slot.value().__remove_run(part);
        });
        removed
    }

    fn __copy_run(&mut self, source: &Self, run: Run) -> u64 {
        let mut copied = 0;
        source.within(run, |part, key, theirs| {
            self.add(key, part, |mine| copied += mine.__copy_run(theirs, part));
        });
        copied
    }

    fn __unmatched(&self, other: &Self, visit: &mut dyn FnMut(Run)) {
        // No edit changes the payload or the key of a dot.
        if self.entries.is_origin_of(&other.entries) {
            return;
        }
        self.entries
            .for_each_against(&other.entries, |_, mine, theirs| match theirs {
                Some(theirs) => mine.__unmatched(theirs, visit),
                None => mine.__for_each_run(visit),
            });
    }

    fn __revive(&mut self, source: &Self, dot: Dot, name: Dot) -> bool {
        let mut is_found = false;
        source.within(dot.into(), |_, key, theirs| {
            let write = |mine: &mut S| is_found = mine.__revive(theirs, dot, name);
            self.add(key, name.into(), write);
        });
        is_found
    }

    fn __rewrite(&self, me: ReplicaId, ledger: &dyn Ledger) -> Self {
        let mut map = Self::new();
        let mut handle = map.__edit(ledger);
        for (key, old) in self {
            handle.with_value(key, |new, ledger| *new = old.__rewrite(me, ledger));
        }
        map
    }

    fn __check_defaults(defaults: &mut Defaults) -> bool {
        S::__check_defaults(defaults);
        false
    }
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

#[cfg(feature = "serde")]
impl<K: serde::Serialize, S: serde::Serialize> serde::Serialize for ORMap<K, S> {
    fn serialize<Z: serde::Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
        serializer.collect_seq(self)
    }
}

#[cfg(feature = "serde")]
impl<'de, K, S> serde::Deserialize<'de> for ORMap<K, S>
where
    K: crate::encoding::OrdAndClone + serde::Deserialize<'de>,
    S: crate::encoding::AnyDotStore + serde::Deserialize<'de>,
{
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let entries = crate::encoding::sequence(deserializer)?;
        Self::from_entries(entries).map_err(serde::de::Error::custom)
    }
}

#[cfg(feature = "serde")]
impl<K: Ord + Clone, S: DotStore> ORMap<K, S> {
    /// Checks decoded entries, which come in any order, and indexes them.
    pub(crate) fn from_entries(mut entries: alloc::vec::Vec<(K, S)>) -> Result<Self, &'static str> {
        entries.retain(|(_, value)| !value.is_blank());
        let keys = entries.len();
        let entries = SortedMap::from_unsorted(entries, |_, _| {});
        if entries.len() < keys {
            return Err("a map lists a key twice");
        }
        let mut runs = alloc::vec::Vec::new();
        for (key, value) in entries.iter() {
            let key = Arc::new(key.clone());
            value.__for_each_run(&mut |run| runs.push((run, Arc::clone(&key))));
        }
        let index = DotIndex::from_runs(runs).ok_or("one dot is in two places")?;
        Ok(Self { entries, index })
    }
}
