use alloc::collections::BTreeMap;
use core::fmt::Debug;

use super::Diff;

/// The diff of a map whose values have the view `V` and the diff `D`. A key is in at most one field.
///
/// ```
/// use lattice_core::{View, prelude::*};
///
/// let old = Map::from([("ann", Max(3_u8))]);
/// let new = Map::from([("ann", Max(5)), ("bo", Max(1))]);
///
/// let diff = View::diff(&old, &new);
/// assert_eq!(diff.added["bo"], 1);
/// assert_eq!(diff.changed["ann"].changed_to(), Some(&5));
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(bound(
        deserialize = "K: Ord + serde::Deserialize<'de>, V: serde::Deserialize<'de>, D: serde::Deserialize<'de>"
    ))
)]
pub struct MapDiff<K, V, D> {
    /// The entries that only the new view has.
    pub added: BTreeMap<K, V>,
    /// The entries that only the old view has, with their old values.
    pub removed: BTreeMap<K, V>,
    /// What changed under the keys that both have. None of these diffs is empty.
    pub changed: BTreeMap<K, D>,
}

impl<K, V, D> MapDiff<K, V, D> {
    /// Whether the views are equal.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.added.is_empty() && self.removed.is_empty() && self.changed.is_empty()
    }

    /// Makes these changes to `view`, with `apply_value` for each changed value.
    pub fn apply(&self, view: &mut BTreeMap<K, V>, apply_value: impl Fn(&mut V, &D))
    where
        K: Ord + Clone,
        V: Clone,
    {
        for key in self.removed.keys() {
            view.remove(key);
        }
        for (key, value) in &self.added {
            view.insert(key.clone(), value.clone());
        }
        for (key, diff) in &self.changed {
            if let Some(value) = view.get_mut(key) {
                apply_value(value, diff);
            }
        }
    }
}

impl<K, V, D> Default for MapDiff<K, V, D> {
    fn default() -> Self {
        Self {
            added: BTreeMap::new(),
            removed: BTreeMap::new(),
            changed: BTreeMap::new(),
        }
    }
}

impl<K, V, D> Diff for MapDiff<K, V, D>
where
    K: Clone + Debug + PartialEq,
    V: Clone + Debug + PartialEq,
    D: Diff,
{
    fn is_empty(&self) -> bool {
        self.is_empty()
    }
}
