use alloc::collections::BTreeSet;
use core::fmt::Debug;

use super::Diff;

/// The diff of a set.
///
/// ```
/// use lattice_core::{View, prelude::*};
///
/// let me = ReplicaId::new(1);
/// let mut old = ORSet::new();
/// old.insert(me, "tea");
/// let mut new = old.clone();
/// new.remove("tea");
/// new.insert(me, "jam");
///
/// let diff = View::diff(&old, &new);
/// assert_eq!(diff.added, ["jam"].into());
/// assert_eq!(diff.removed, ["tea"].into());
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(bound(deserialize = "T: Ord + serde::Deserialize<'de>"))
)]
pub struct SetDiff<T> {
    /// The elements that only the new view has.
    pub added: BTreeSet<T>,
    /// The elements that only the old view has.
    pub removed: BTreeSet<T>,
}

impl<T> SetDiff<T> {
    /// Whether the views are equal.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.added.is_empty() && self.removed.is_empty()
    }

    /// Makes these changes to `view`.
    pub fn apply(&self, view: &mut BTreeSet<T>)
    where
        T: Ord + Clone,
    {
        for element in &self.removed {
            view.remove(element);
        }
        view.extend(self.added.iter().cloned());
    }
}

impl<T> Default for SetDiff<T> {
    fn default() -> Self {
        Self {
            added: BTreeSet::new(),
            removed: BTreeSet::new(),
        }
    }
}

impl<T: Clone + Debug + PartialEq> Diff for SetDiff<T> {
    fn is_empty(&self) -> bool {
        self.is_empty()
    }
}
