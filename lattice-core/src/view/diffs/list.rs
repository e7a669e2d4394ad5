use alloc::vec::Vec;
use core::fmt::Debug;

use super::Diff;

/// The diff of a list whose items read as `T`, and change by `D`.
///
/// ```
/// use lattice_core::{List, ReplicaId, View, view::ListChange};
///
/// let me = ReplicaId::new(1);
/// let mut old = List::new();
/// old.push(me, "wash");
/// old.push(me, "cook");
/// let mut new = old.clone();
/// new.move_to(me, 1, 0);
///
/// assert_eq!(View::diff(&old, &new).changes, [ListChange::Move { from: 1, to: 0 }]);
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct ListDiff<T, D> {
    /// In order. Each index counts in the list as the earlier changes leave it.
    pub changes: Vec<ListChange<T, D>>,
}

/// One step of a [`ListDiff`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "snake_case")
)]
pub enum ListChange<T, D> {
    /// Some items went, and others came in their place.
    Splice {
        /// The index of the first.
        at: usize,
        /// The items that went.
        removed: Vec<T>,
        /// The items that came.
        inserted: Vec<T>,
    },
    /// An item moved.
    Move {
        /// Its index before the move.
        from: usize,
        /// Its index after the move.
        to: usize,
    },
    /// An item was set or edited. These come after all splices and moves.
    Update {
        /// Its index.
        at: usize,
        /// What changed in it.
        diff: D,
    },
}

impl<T, D> ListDiff<T, D> {
    /// Whether the views are equal.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }

    /// Makes these changes to `view`, with `apply_item` for those inside an item. A change whose index is
    /// out of range is left out.
    pub fn apply(&self, view: &mut Vec<T>, mut apply_item: impl FnMut(&mut T, &D))
    where
        T: Clone,
    {
        for change in &self.changes {
            match *change {
                ListChange::Splice {
                    at,
                    ref removed,
                    ref inserted,
                } => {
                    let end = at.saturating_add(removed.len());
                    if end <= view.len() {
                        view.splice(at..end, inserted.iter().cloned());
                    }
                }
                ListChange::Move { from, to } if from.max(to) >= view.len() => {}
                ListChange::Move { from, to } if from < to => view[from..=to].rotate_left(1),
                ListChange::Move { from, to } => view[to..=from].rotate_right(1),
                ListChange::Update { at, ref diff } => {
                    if let Some(item) = view.get_mut(at) {
                        apply_item(item, diff);
                    }
                }
            }
        }
    }
}

impl<T, D> Default for ListDiff<T, D> {
    fn default() -> Self {
        Self {
            changes: Vec::new(),
        }
    }
}

impl<T: Clone + Debug + PartialEq, D: Diff> Diff for ListDiff<T, D> {
    fn is_empty(&self) -> bool {
        self.is_empty()
    }
}
