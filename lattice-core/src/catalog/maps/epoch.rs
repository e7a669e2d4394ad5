use core::{borrow::Borrow, fmt};

use super::{cloned, convert_entries, present_reads};
use crate::{
    Decompose, Lattice, Lex, Map, Max, catalog::wrapper, compose::iter::by_value, mutators,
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
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(
        transparent,
        bound(
            deserialize = "K: Ord + Clone + serde::Deserialize<'de>, A: Lattice + serde::Deserialize<'de>"
        )
    )
)]
#[lattice(bound(
    lattice = "K: Ord + Clone, A: Lattice",
    decompose = "K: Ord + Clone, A: Decompose"
))]
pub struct EpochMap<K, A>(Map<K, Lex<Max<u64>, A>>);

wrapper!(EpochMap<K, A>, "The empty map.");
present_reads!(EpochMapIter for EpochMap<K, A: Lattice>: Lex<Max<u64>, A>, |Lex(_, value)| (!value.is_bottom()).then_some(value));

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
        EpochMap(convert_entries(&self.0, key, |Lex(epoch, old)| {
            Lex(*epoch, value(old))
        }))
    }
}

#[mutators]
impl<K: Ord + Clone, A: Lattice> EpochMap<K, A> {
    /// Edits the value of `key`, which starts at ⊥, and returns what `edit` returns.
    #[mutator]
    #[inline]
    pub fn update<R>(&mut self, key: K, edit: impl FnOnce(&mut A) -> R) -> R {
        self.0.update(key, |Lex(_, value)| edit(value))
    }

    /// Removes `key` with all the edits of its epoch, seen or not. Does nothing if it has no value.
    #[mutator]
    pub fn remove<Q: Ord + ?Sized>(&mut self, key: &Q)
    where
        K: Borrow<Q>,
    {
        if let Some((key, Lex(Max(epoch), value))) = self.0.get_key_value(key)
            && !value.is_bottom()
        {
            let removed = Lex(Max(epoch.saturating_add(1)), A::bottom());
            self.0
                .update(key.clone(), |entry| entry.join_assign(&removed));
        }
    }
}

impl<K: fmt::Debug, A: Lattice + fmt::Debug> fmt::Debug for EpochMap<K, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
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
