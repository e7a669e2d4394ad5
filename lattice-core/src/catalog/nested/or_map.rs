use core::{
    borrow::Borrow,
    cell::RefCell,
    fmt, mem,
    ops::{Index, RangeBounds},
};

use super::handle;
use crate::{
    DotStore, ReplicaId,
    causal::{Dot, DotFun, Ledger, misconverted},
    compose::{
        iter::{MapIter, MapRange},
        map::map_reads,
    },
    store::{Entry, Store},
};

/// An [`ORMap`](crate::ORMap) inside another.
pub struct ORMap<K, S> {
    /// No value is blank.
    pub(crate) entries: Store<K, S>,
    /// The key under which each dot lives, at whatever depth. A removal arrives as a bare dot.
    index: DotFun<K>,
}

handle!(ORMapEdit for ORMap<K, S>);

impl<K, S> ORMap<K, S> {
    /// The empty map.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            entries: Store::new(),
            index: DotFun::new(),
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
            let (key, value) = (key(old_key), value(old));
            let mut slot = Slot::open(&mut map.entries, &key);
            value.__for_each_dot(&mut |dot| {
                if map.index.0.get(&dot).is_some() {
                    misconverted("one dot is in two places");
                }
                map.index.0.insert(dot, key.clone());
                slot.value().__copy_dot(&value, dot);
            });
        }
        map
    }
}

impl<K: Ord + Clone, S: DotStore> ORMapEdit<'_, K, S> {
    /// Edits the value of `key`, which starts blank, and returns what `edit` returns. The key is in
    /// the map for as long as its value holds a write.
    #[inline]
    pub fn update<R>(&mut self, key: K, edit: impl FnOnce(&mut S::Edit<'_>) -> R) -> R {
        let ORMap { entries, index } = &mut *self.store;
        let ledger = UnderKey {
            key: &key,
            index: RefCell::new(index),
            above: self.ledger,
        };
        edit(&mut Slot::open(entries, &key).value().__edit(&ledger))
    }

    /// Undoes the writes under `key` that are visible here. Concurrent ones survive.
    pub fn remove<Q: Ord + ?Sized>(&mut self, key: &Q)
    where
        K: Borrow<Q>,
    {
        if let Some(value) = self.store.entries.remove(key) {
            value.__for_each_dot(&mut |dot| {
                self.store.index.0.remove(&dot);
                self.ledger.retire(dot);
            });
        }
    }

    /// Removes every key that is visible here.
    pub fn clear(&mut self) {
        mem::take(self.store).index.clear(self.ledger);
    }
}

/// Keeps a map's index in step with the edits under one of its keys.
struct UnderKey<'a, K> {
    key: &'a K,
    index: RefCell<&'a mut DotFun<K>>,
    above: &'a dyn Ledger,
}

impl<K: Clone> Ledger for UnderKey<'_, K> {
    fn mint(&self, me: ReplicaId) -> Dot {
        let dot = self.above.mint(me);
        self.index.borrow_mut().0.insert(dot, self.key.clone());
        dot
    }

    fn retire(&self, dot: Dot) {
        self.index.borrow_mut().0.remove(&dot);
        self.above.retire(dot);
    }
}

/// An entry that leaves the map if it is blank when the edit ends, even by a panic.
struct Slot<'a, K: Clone, S: DotStore>(Option<Entry<'a, K, S>>);

impl<'a, K: Ord + Clone, S: DotStore> Slot<'a, K, S> {
    #[inline]
    fn open(entries: &'a mut Store<K, S>, key: &K) -> Self {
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

impl<K: Clone, S: DotStore> Drop for Slot<'_, K, S> {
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
            index: self.index.__draft(),
        }
    }

    fn __for_each_dot(&self, visit: &mut dyn FnMut(Dot)) {
        self.index.__for_each_dot(visit);
    }

    fn __remove_dot(&mut self, dot: Dot) -> bool {
        (self.index.0.remove(&dot)).is_some_and(|key| {
            Slot::open(&mut self.entries, &key)
                .value()
                .__remove_dot(dot)
        })
    }

    fn __copy_dot(&mut self, source: &Self, dot: Dot) -> bool {
        let Some((key, value)) = source
            .index
            .0
            .get(&dot)
            .and_then(|key| source.entries.get_key_value(key))
        else {
            return false;
        };
        self.index.0.insert(dot, key.clone());
        Slot::open(&mut self.entries, key)
            .value()
            .__copy_dot(value, dot)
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
    K: Ord + Clone + serde::Deserialize<'de>,
    S: DotStore + serde::Deserialize<'de>,
{
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        use serde::de::Error;

        let mut entries = crate::encoding::sequence::<_, (K, S)>(deserializer)?;
        entries.retain(|(_, value)| !value.is_blank());
        let mut index = alloc::vec::Vec::new();
        for (key, value) in &entries {
            value.__for_each_dot(&mut |dot| index.push((dot, key.clone())));
        }
        let (keys, dots) = (entries.len(), index.len());
        let (entries, index) = (
            Store::from_unsorted(entries, |_, _| {}),
            Store::from_unsorted(index, |_, _| {}),
        );
        if entries.len() < keys {
            return Err(D::Error::custom("a map lists a key twice"));
        }
        if index.len() < dots {
            return Err(D::Error::custom("one dot is in two places"));
        }
        Ok(Self {
            entries,
            index: DotFun(index),
        })
    }
}
