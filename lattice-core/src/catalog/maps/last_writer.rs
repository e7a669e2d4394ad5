use alloc::borrow::ToOwned;
use core::{borrow::Borrow, fmt};

use super::removable::{cloned, convert_entries, present_reads};
use crate::{
    Decompose, LWWRegister, Lattice, ReplicaId,
    catalog::{
        rejected_keys,
        tombstones::{Presence, TombstoneMap},
        wrapper,
    },
    compose::iter::by_value,
    mutators,
};

/// A map to plain values, in which the latest insert or removal of each key wins.
///
/// Each key is an [`LWWRegister`], so a removed key leaves itself and a time behind.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let (ann, bo) = (ReplicaId::new(1), ReplicaId::new(2));
/// let (mut here, mut there) = (LWWMap::new(), LWWMap::new());
/// here.insert_at(ann, 100, "theme", "dark");
/// there.insert_at(bo, 90, "theme", "light");
/// there.join_assign(&here);
/// assert_eq!(there.get("theme"), Some(&"dark"));
///
/// there.remove(bo, "theme");
/// assert!(here.join(&there).is_empty());
/// ```
#[derive(Clone, PartialEq, Eq, Lattice, Decompose)]
#[lattice_builtin]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(
        transparent,
        bound(
            deserialize = "K: crate::encoding::OrdAndClone + serde::Deserialize<'de>, V: crate::encoding::CloneAndPartialEq + serde::Deserialize<'de>"
        )
    )
)]
#[lattice(bound = "K: Ord + Clone, V: Clone + PartialEq")]
pub struct LWWMap<K, V>(pub(crate) TombstoneMap<K, LWWRegister<ValueOrRemoval<V>>>);

/// `None` is a removal. It is encoded as a sequence, since most formats write `Some(None)` and
/// `Some(())` as they write `None`.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct ValueOrRemoval<V>(Option<V>);

impl<V: Clone + PartialEq> Presence for LWWRegister<ValueOrRemoval<V>> {
    const IS_CHAIN: bool = true;

    #[inline]
    fn is_present(&self) -> bool {
        matches!(self.get(), Some(ValueOrRemoval(Some(_))))
    }

    /// A removal is no part of the value, and could only take a key from the new place.
    fn rewritten(&self, me: ReplicaId, place: Option<&Self>) -> Self {
        if self.is_present() {
            self.__rewrite(me, place)
        } else {
            Self::new()
        }
    }
}

#[inline]
pub(crate) fn inserted<V>(present: &LWWRegister<ValueOrRemoval<V>>) -> &V {
    (present
        .get()
        .and_then(|ValueOrRemoval(value)| value.as_ref()))
    .expect("a present entry has a value")
}

impl<V: fmt::Debug> fmt::Debug for ValueOrRemoval<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Some(value) => value.fmt(f),
            None => f.write_str("removed"),
        }
    }
}

wrapper!(LWWMap<K, V>, "The empty map.");
present_reads!(
    /// The entries of an [`LWWMap`], in the order of their keys.
    LWWMapIter for LWWMap<K, V>: LWWRegister<ValueOrRemoval<V>>, inserted
);

impl<K, V> LWWMap<K, V> {
    /// The keys whose latest write is a removal, in order. In a δ, those that it removes.
    pub fn removed_keys(&self) -> impl DoubleEndedIterator<Item = &K> + Clone {
        self.0.removed.iter().map(|(key, _)| key)
    }

    /// The same writes and removals with other keys and values, for a migration.
    ///
    /// Each closure may read only its argument. `key` also gets the removed keys, and must keep all keys
    /// distinct, since each has a history of its own.
    ///
    /// # Panics
    ///
    /// If two keys that this replica holds become equal.
    #[must_use]
    pub fn convert<L: Ord + Clone, W: Clone + PartialEq>(
        &self,
        key: impl FnMut(&K) -> L,
        mut value: impl FnMut(&V) -> W,
    ) -> LWWMap<L, W> {
        LWWMap(convert_entries(&self.0, key, |register| {
            register.convert(|ValueOrRemoval(old)| ValueOrRemoval(old.as_ref().map(&mut value)))
        }))
    }
}

#[mutators]
impl<K: Ord + Clone, V: Clone + PartialEq> LWWMap<K, V> {
    /// Sets `key`, one step of logical time after what is visible here.
    #[mutator]
    #[inline]
    pub fn insert(&mut self, #[replica] me: ReplicaId, key: K, value: V) {
        self.insert_at(me, 0, key, value);
    }

    /// Sets `key` at `time` of the caller's clock, or just after what is visible here if that is later.
    #[mutator]
    #[inline]
    pub fn insert_at(&mut self, #[replica] me: ReplicaId, time: u64, key: K, value: V) {
        self.0.update(key, |register| {
            register.set_at(me, time, ValueOrRemoval(Some(value)))
        });
    }

    /// Sets `key` at the wall clock's time, as [`LWWRegister::set_now`] does.
    #[cfg(all(
        feature = "std",
        not(all(target_family = "wasm", target_os = "unknown"))
    ))]
    #[mutator]
    pub fn insert_now(&mut self, #[replica] me: ReplicaId, key: K, value: V) {
        self.insert_at(me, crate::catalog::registers::clock::now(), key, value);
    }

    /// Edits a copy of the value of `key`, if it has one, and inserts that copy. Returns what `edit` returns.
    #[mutator]
    pub fn update_existing<Q: Ord + ?Sized, R>(
        &mut self,
        #[replica] me: ReplicaId,
        key: &Q,
        edit: impl FnOnce(&mut V) -> R,
    ) -> Option<R>
    where
        K: Borrow<Q>,
    {
        let (key, mut value) = self.get_key_value(key).map(cloned)?;
        let output = edit(&mut value);
        self.insert(me, key, value);
        Some(output)
    }

    /// Removes the entries for which `keep` returns `false`, as [`remove`](Self::remove) does.
    #[mutator]
    pub fn retain(&mut self, #[replica] me: ReplicaId, keep: impl FnMut(&K, &V) -> bool) {
        for key in rejected_keys(&*self, keep) {
            self.remove(me, &key);
        }
    }

    /// Removes `key` at the wall clock's time, as [`LWWRegister::set_now`] reads it.
    #[cfg(all(
        feature = "std",
        not(all(target_family = "wasm", target_os = "unknown"))
    ))]
    #[mutator]
    pub fn remove_now<Q: ToOwned<Owned = K> + ?Sized>(
        &mut self,
        #[replica] me: ReplicaId,
        key: &Q,
    ) {
        self.remove_at(me, crate::catalog::registers::clock::now(), key);
    }

    /// Removes `key`, one step of logical time after its value. Does nothing if it has none.
    #[mutator]
    pub fn remove<Q: Ord + ?Sized>(&mut self, #[replica] me: ReplicaId, key: &Q)
    where
        K: Borrow<Q>,
    {
        if let Some((stored, _)) = self.get_key_value(key) {
            self.remove_at(me, 0, &stored.clone());
        }
    }

    /// Removes `key` at `time` of the caller's clock, also against earlier inserts yet to arrive.
    #[mutator]
    pub fn remove_at<Q: ToOwned<Owned = K> + ?Sized>(
        &mut self,
        #[replica] me: ReplicaId,
        time: u64,
        key: &Q,
    ) {
        self.0.update(key.to_owned(), |register| {
            register.set_at(me, time, ValueOrRemoval(None))
        });
    }
}

/// The entries. With `{:#?}`, also their stamps and the removed keys.
impl<K: fmt::Debug, V: fmt::Debug> fmt::Debug for LWWMap<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.alternate() {
            return self.0.fmt(f);
        }
        f.debug_map().entries(self.iter()).finish()
    }
}

by_value!([K: Ord + Clone, V: Clone] LWWMap<K, V> => MapIntoIter<K, V>, |map| map.iter().map(cloned));

#[cfg(feature = "serde")]
impl<V: serde::Serialize> serde::Serialize for ValueOrRemoval<V> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(&self.0)
    }
}

#[cfg(feature = "serde")]
impl<'de, V: serde::Deserialize<'de>> serde::Deserialize<'de> for ValueOrRemoval<V> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut values = crate::encoding::sequence(deserializer)?;
        match values.len() {
            0 | 1 => Ok(Self(values.pop())),
            len => Err(serde::de::Error::invalid_length(len, &"one value or none")),
        }
    }
}
