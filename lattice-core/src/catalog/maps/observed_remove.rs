use core::{
    borrow::Borrow,
    ops::{Index, RangeBounds},
};

use crate::{
    Decompose, DotStore, Lattice, ReplicaId,
    catalog::{try_edit, wrapper},
    causal::Causal,
    compose::{iter::by_value, map::map_reads},
    iter::{MapIter, MapRange},
    mutators, nested,
};

/// A map in which an edit beats a concurrent removal. A removed key leaves nothing behind.
///
/// Its values are the types of [`nested`], or structs of them with `#[derive(DotStore)]`, to any
/// depth. A removal undoes the writes that it has seen, so what survives one is the concurrent
/// writes alone.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let (ann, bo) = (ReplicaId::new(1), ReplicaId::new(2));
/// let mut here: ORMap<&str, nested::ORSet<&str>> = ORMap::new();
/// here.update("shop", |list| list.insert(ann, "tea"));
/// let mut there = here.clone();
///
/// here.remove("shop");
/// there.update("shop", |list| list.insert(bo, "rice"));
/// assert!(here.join(&there)["shop"].iter().eq(&["rice"]));
/// ```
#[derive(Clone, PartialEq, Eq, Lattice, Decompose)]
#[lattice_builtin]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(
        transparent,
        bound(
            deserialize = "K: crate::encoding::OrdAndClone + serde::Deserialize<'de>, S: crate::encoding::AnyDotStore + serde::Deserialize<'de>"
        )
    )
)]
#[lattice(bound = "K: Ord + Clone, S: DotStore")]
pub struct ORMap<K, S>(pub(crate) Causal<nested::ORMap<K, S>>);

wrapper!(ORMap<K, S>, "The empty map.", Debug);

#[mutators]
impl<K: Ord + Clone, S: DotStore> ORMap<K, S> {
    /// Edits the value of `key`, which starts blank, and returns what `edit` returns. The key is in
    /// the map for as long as its value holds a write. The edit is kept even if it returns an `Err`.
    #[mutator]
    #[inline]
    pub fn update<R>(&mut self, key: K, edit: impl FnOnce(&mut S::Edit<'_>) -> R) -> R {
        self.0.open().edit().update(key, edit)
    }

    /// Edits the value of `key` if it has one here, and returns what `edit` returns. The edit still
    /// beats a removal that has not arrived yet.
    #[mutator]
    pub fn update_existing<Q: Ord + ?Sized, R>(
        &mut self,
        key: &Q,
        edit: impl FnOnce(&mut S::Edit<'_>) -> R,
    ) -> Option<R>
    where
        K: Borrow<Q>,
    {
        self.0.open().edit().update_existing(key, edit)
    }

    /// As [`update`](Self::update), for an `edit` that can fail.
    ///
    /// # Errors
    ///
    /// If `edit` fails. Nothing changes then.
    #[mutator]
    pub fn try_update<R, E>(
        &mut self,
        key: K,
        edit: impl FnOnce(&mut S::Edit<'_>) -> Result<R, E>,
    ) -> Result<R, E> {
        try_edit(self, |map| map.update(key, edit))
    }

    /// Moves the value of `from` to `to`, in place of any that is there, and returns whether `from` had one.
    ///
    /// This removes `from` and [rewrites](crate::Rewrite) its value, so a concurrent edit stays under
    /// `from`. Two replicas that rename at once each write the value, and a counter in it counts twice.
    #[mutator]
    pub fn rename<Q: Ord + ?Sized>(&mut self, #[replica] me: ReplicaId, from: &Q, to: K) -> bool
    where
        K: Borrow<Q>,
    {
        self.0.open().edit().rename(me, from, to)
    }

    /// Undoes the writes under `key` that are visible here. Concurrent ones survive.
    #[mutator]
    pub fn remove<Q: Ord + ?Sized>(&mut self, key: &Q)
    where
        K: Borrow<Q>,
    {
        self.0.open().edit().remove(key);
    }

    /// Removes the entries for which `keep` returns `false`.
    #[mutator]
    pub fn retain(&mut self, keep: impl FnMut(&K, &S) -> bool) {
        self.0.open().edit().retain(keep);
    }

    /// Removes every key that is visible here.
    #[mutator]
    pub fn clear(&mut self) {
        self.0.open().edit().clear();
    }
}

impl<K, S> ORMap<K, S> {
    map_reads!(S, 0.store.entries);

    /// The same writes and removals with other keys and values, for a migration.
    ///
    /// `value` builds each new value from the parts of the old one: cloned, passed through their own
    /// `convert`, or left out, which removes them. Keys that become equal share one value.
    ///
    /// Replicas hold different states, so what becomes of a key or a write must follow from it alone,
    /// never from a sibling field or a clock. Otherwise they never agree.
    ///
    /// # Panics
    ///
    /// If `value` uses one part twice. It must not use a part of another map, which may go unnoticed.
    #[must_use]
    pub fn convert<L: Ord + Clone, R: DotStore>(
        &self,
        key: impl FnMut(&K) -> L,
        value: impl FnMut(&S) -> R,
    ) -> ORMap<L, R> {
        ORMap(self.0.with_store(self.0.store.convert(key, value)))
    }
}

impl<K: Borrow<Q>, Q: Ord + ?Sized, S> Index<&Q> for ORMap<K, S> {
    type Output = S;

    /// # Panics
    ///
    /// If `key` has no entry.
    fn index(&self, key: &Q) -> &S {
        &self.0.store[key]
    }
}

impl<'a, K, S> IntoIterator for &'a ORMap<K, S> {
    type Item = (&'a K, &'a S);
    type IntoIter = MapIter<'a, K, S>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

by_value!([K: Ord + Clone, S: Clone] ORMap<K, S> => MapIntoIter<K, S>, |map| map.iter().map(super::cloned));
