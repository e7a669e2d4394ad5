//! Makes a map of many entries at once.

use alloc::vec::Vec;

use super::{SortedMap, tree::Tree};

/// Collects entries whose keys ascend strictly.
pub(crate) struct Builder<K, V> {
    /// Kept apart, so that a δ of one entry needs no vector. It moves to `all` when a second comes.
    only: Option<(K, V)>,
    all: Vec<(K, V)>,
}

impl<K: Clone, V> Builder<K, V> {
    #[inline]
    pub(crate) const fn new() -> Self {
        Self {
            only: None,
            all: Vec::new(),
        }
    }

    pub(crate) fn push(&mut self, key: K, value: V) {
        if let Some(first) = self.only.take() {
            self.all.push(first);
        }
        if self.all.is_empty() {
            self.only = Some((key, value));
        } else {
            self.all.push((key, value));
        }
    }

    #[inline]
    pub(crate) fn push_if_some(&mut self, key: &K, value: Option<V>) {
        if let Some(value) = value {
            self.push(key.clone(), value);
        }
    }

    pub(crate) fn finish(self) -> SortedMap<K, V> {
        match self.only {
            Some(only) => SortedMap::plain(Tree::one(only), 1),
            None => SortedMap::from_sorted(self.all),
        }
    }
}

impl<K: Clone, V> SortedMap<K, V> {
    /// The keys must ascend strictly.
    pub(crate) fn from_sorted(entries: Vec<(K, V)>) -> Self {
        let len = entries.len();
        Self::plain(Tree::from_sorted(entries), len)
    }

    /// Takes entries in any order. `combine` folds a later value of a key into the earlier one.
    pub(crate) fn from_unsorted(mut entries: Vec<(K, V)>, combine: impl FnMut(&mut V, &V)) -> Self
    where
        K: Ord,
    {
        sort_and_combine(&mut entries, combine);
        Self::from_sorted(entries)
    }
}

impl<K: Ord + Clone, V: Clone> SortedMap<K, V> {
    /// As [`from_unsorted`](Self::from_unsorted), for entries that nearly always ascend, as decoded
    /// ones do. It spares a program the standard sort, and is still O(n log n) at worst.
    pub(crate) fn from_mostly_sorted(mut entries: Vec<(K, V)>, combine: fn(&mut V, &V)) -> Self {
        let strays = entries.split_off(count_ascending(&entries));
        let mut map = Self::from_sorted(entries);
        let mut strays = strays.as_slice();
        while let [(key, value), rest @ ..] = strays {
            map.add_stray(key, value, combine);
            strays = rest;
        }
        map
    }

    #[cold]
    fn add_stray(&mut self, key: &K, value: &V, combine: fn(&mut V, &V)) {
        match self.base.search(key) {
            (at, Some(_)) => combine(self.base.value_mut(at), value),
            (at, None) => {
                self.base.insert(at, (key.clone(), value.clone()), None);
                self.len += 1;
            }
        }
    }
}

/// How many of the first entries ascend strictly.
pub(crate) fn count_ascending<K: Ord, V>(entries: &[(K, V)]) -> usize {
    let mut rest = entries;
    while let [(earlier, _), later @ ..] = rest {
        rest = later;
        if matches!(later, [(next, _), ..] if *next <= *earlier) {
            break;
        }
    }
    entries.len() - rest.len()
}

/// Makes the keys ascend strictly. `combine` folds a later value of a key into the earlier one.
pub(crate) fn sort_and_combine<K: Ord, V>(
    entries: &mut Vec<(K, V)>,
    mut combine: impl FnMut(&mut V, &V),
) {
    if count_ascending(entries) == entries.len() {
        return;
    }
    entries.sort_by(|(a, _), (b, _)| a.cmp(b));
    entries.dedup_by(|(later_key, later), (earlier_key, earlier)| {
        let is_repeated = later_key == earlier_key;
        if is_repeated {
            combine(earlier, later);
        }
        is_repeated
    });
}
