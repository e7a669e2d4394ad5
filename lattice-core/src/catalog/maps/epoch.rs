use core::{borrow::Borrow, fmt};

use super::removable::{cloned, convert_entries, present_reads};
use crate::{
    Decompose, Lattice, Max, ReplicaId, Rewrite,
    catalog::{
        rejected_keys,
        tombstones::{Presence, TombstoneMap},
        try_edit, wrapper,
    },
    compose::iter::by_value,
    mutators,
};

/// A map to any lattice, in which a removal beats the concurrent edits of the entry that it saw.
///
/// Each key has an epoch, and a removal starts the next one at ⊥. So a removed key leaves itself
/// and one number behind. A value at ⊥ is no entry.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let (ann, bo) = (ReplicaId::new(1), ReplicaId::new(2));
/// let mut here: EpochMap<&str, GCounter> = EpochMap::new();
/// here.update("hits", |hits| hits.inc_by(ann, 10));
/// let mut there = here.clone();
///
/// here.remove("hits");
/// here.update("hits", |hits| hits.inc(ann));
/// there.update("hits", |hits| hits.inc_by(bo, 5));
/// assert_eq!(here.join(&there)["hits"].value(), 1);
/// ```
#[derive(Clone, PartialEq, Eq, Lattice, Decompose)]
#[lattice_builtin]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(
        transparent,
        bound(
            deserialize = "K: crate::encoding::OrdAndClone + serde::Deserialize<'de>, A: crate::encoding::AnyLattice + serde::Deserialize<'de>"
        )
    )
)]
#[lattice(bound(
    lattice = "K: Ord + Clone, A: Lattice",
    decompose = "K: Ord + Clone, A: Decompose"
))]
pub struct EpochMap<K, A>(pub(crate) TombstoneMap<K, Epoch<A>>);

/// The number of times that a key has been removed, and its value since then.
#[derive(Clone, PartialEq, Eq, Lattice, Decompose)]
#[lattice_builtin]
#[lattice(lexicographic)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename = "Lex")
)]
pub(crate) struct Epoch<A>(Max<u64>, A);

impl<A> Epoch<A> {
    pub(crate) fn value(&self) -> &A {
        &self.1
    }
}

impl<A: Lattice> Epoch<A> {
    fn start_next(&mut self) {
        let Self(Max(number), value) = self;
        *number = (number.checked_add(1))
            .expect("this key's epoch has reached `u64::MAX`, so it cannot be removed again");
        *value = A::bottom();
    }
}

impl<A: Lattice> Presence for Epoch<A> {
    #[inline]
    fn is_present(&self) -> bool {
        !self.value().is_bottom()
    }

    /// The value goes into the epoch that the key has in its new place.
    fn rewritten(&self, me: ReplicaId, place: Option<&Self>) -> Self {
        let number = place.map_or(Max(0), |Self(number, _)| *number);
        Self(number, self.value().__rewrite(me, place.map(Self::value)))
    }
}

impl<A: fmt::Debug> fmt::Debug for Epoch<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(Max(number), value) = self;
        value.fmt(f)?;
        write!(f, " in epoch {number}")
    }
}

wrapper!(EpochMap<K, A>, "The empty map.");
present_reads!(
    /// The entries of an [`EpochMap`], in the order of their keys.
    EpochMapIter for EpochMap<K, A>: Epoch<A>, Epoch::value
);

impl<K, A> EpochMap<K, A> {
    /// The same epochs with other keys and values, for a migration.
    ///
    /// Each closure may read only its argument, and `value` must turn ⊥ into ⊥. `key` also gets the
    /// removed keys, and must keep all keys distinct, since each has a history of its own.
    ///
    /// # Panics
    ///
    /// If two keys that this replica holds become equal.
    #[must_use]
    pub fn convert<L: Ord + Clone, B: Lattice>(
        &self,
        key: impl FnMut(&K) -> L,
        mut value: impl FnMut(&A) -> B,
    ) -> EpochMap<L, B> {
        EpochMap(convert_entries(&self.0, key, |Epoch(epoch, old)| {
            Epoch(*epoch, value(old))
        }))
    }
}

#[mutators]
impl<K: Ord + Clone, A: Lattice> EpochMap<K, A> {
    /// Edits the value of `key`, which starts at ⊥, and returns what `edit` returns. The edit is kept
    /// even if that is an `Err`.
    #[mutator]
    #[inline]
    pub fn update<R>(&mut self, key: K, edit: impl FnOnce(&mut A) -> R) -> R {
        self.0.update(key, |Epoch(_, value)| edit(value))
    }

    /// Edits the value of `key` if it has one, and returns what `edit` returns.
    #[mutator]
    pub fn update_existing<Q: Ord + ?Sized, R>(
        &mut self,
        key: &Q,
        edit: impl FnOnce(&mut A) -> R,
    ) -> Option<R>
    where
        K: Borrow<Q>,
    {
        let (key, _) = self.get_key_value(key)?;
        Some(self.update(key.clone(), edit))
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
        edit: impl FnOnce(&mut A) -> Result<R, E>,
    ) -> Result<R, E> {
        self.update(key, |value| try_edit(value, edit))
    }

    /// Removes `key` with all the edits of its epoch, seen or not. Does nothing if it has no value.
    ///
    /// # Panics
    ///
    /// If the key has been removed `u64::MAX` times.
    #[mutator]
    pub fn remove<Q: Ord + ?Sized>(&mut self, key: &Q)
    where
        K: Borrow<Q>,
    {
        if let Some((key, _)) = self.get_key_value(key) {
            self.0.update(key.clone(), Epoch::start_next);
        }
    }

    /// Removes the entries for which `keep` returns `false`.
    ///
    /// # Panics
    ///
    /// As [`remove`](Self::remove).
    #[mutator]
    pub fn retain(&mut self, keep: impl FnMut(&K, &A) -> bool) {
        for key in rejected_keys(&*self, keep) {
            self.remove(&key);
        }
    }

    /// Moves the value of `from` to `to`, in place of any that is there, and returns whether `from` had one.
    ///
    /// This removes `from` and [rewrites](Rewrite) its value, so a concurrent edit of `from` is lost.
    ///
    /// # Panics
    ///
    /// As [`remove`](Self::remove).
    #[mutator]
    pub fn rename<Q: Ord + ?Sized>(&mut self, #[replica] me: ReplicaId, from: &Q, to: K) -> bool
    where
        K: Borrow<Q>,
    {
        let Some(value) = self.get(from) else {
            return false;
        };
        if to.borrow() != from {
            let moved = value.rewrite(me);
            self.remove(from);
            self.remove::<K>(&to);
            self.update(to, |value| *value = moved);
        }
        true
    }
}

/// The entries. With `{:#?}`, also their epochs and the removed keys.
impl<K: fmt::Debug, A: fmt::Debug> fmt::Debug for EpochMap<K, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.alternate() {
            return self.0.fmt(f);
        }
        f.debug_map().entries(self.iter()).finish()
    }
}

/// Joins each value into the one that its key has.
impl<K: Ord + Clone, A: Lattice> Extend<(K, A)> for EpochMap<K, A> {
    fn extend<I: IntoIterator<Item = (K, A)>>(&mut self, entries: I) {
        for (key, value) in entries {
            self.update(key, |stored| stored.join_assign(&value));
        }
    }
}

impl<K: Ord + Clone, A: Lattice> FromIterator<(K, A)> for EpochMap<K, A> {
    fn from_iter<I: IntoIterator<Item = (K, A)>>(entries: I) -> Self {
        let mut map = Self::new();
        map.extend(entries);
        map
    }
}

by_value!([K: Ord + Clone, A: Lattice] EpochMap<K, A> => MapIntoIter<K, A>, |map| map.iter().map(cloned));
