use alloc::vec::Vec;

use super::{SortedMap, Tree};

/// Collects entries whose keys ascend strictly.
pub(crate) struct Builder<K, V> {
    earlier: Vec<(K, V)>,
    /// Kept apart, so that a δ of one entry needs no vector.
    last: Option<(K, V)>,
}

impl<K: Clone, V> Builder<K, V> {
    #[inline]
    pub(crate) const fn new() -> Self {
        Self {
            earlier: Vec::new(),
            last: None,
        }
    }

    #[inline]
    pub(crate) fn push(&mut self, key: K, value: V) {
        if let Some(previous) = self.last.replace((key, value)) {
            self.earlier.push(previous);
        }
    }

    #[inline]
    pub(crate) fn finish(mut self) -> SortedMap<K, V> {
        match self.last {
            None => SortedMap::new(),
            Some((key, value)) if self.earlier.is_empty() => SortedMap::one(key, value),
            Some(last) => {
                self.earlier.push(last);
                SortedMap::from_sorted(self.earlier)
            }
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

/// Makes the keys ascend strictly. `combine` folds a later value of a key into the earlier one.
pub(crate) fn sort_and_combine<K: Ord, V>(
    entries: &mut Vec<(K, V)>,
    mut combine: impl FnMut(&mut V, &V),
) {
    if entries.is_sorted_by(|a, b| a.0 < b.0) {
        return;
    }
    entries.sort_by(|a, b| a.0.cmp(&b.0));
    entries.dedup_by(|later, earlier| {
        let repeated = later.0 == earlier.0;
        if repeated {
            combine(&mut earlier.1, &later.1);
        }
        repeated
    });
}
