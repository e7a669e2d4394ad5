use alloc::{string::String, vec::Vec};
use core::fmt::Debug;

use crate::view::Diff;

/// The diff of a text.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct TextDiff {
    /// From the front to the back. Each index counts in the text as the earlier splices leave it.
    pub splices: Vec<TextSplice>,
}

/// Replaces some characters of a text.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct TextSplice {
    /// The index, in `char`s.
    pub at: usize,
    /// What stood there.
    pub removed: String,
    /// What stands there now.
    pub inserted: String,
}

impl TextDiff {
    /// Whether the views are equal.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.splices.is_empty()
    }

    /// Makes these changes to `view`. A splice that does not find what it removes is left out.
    pub fn apply(&self, view: &mut String) {
        // The last index that was looked up, in `char`s and in bytes. Splices ascend, so the next
        // search starts there.
        let mut known = (0, 0);
        for splice in &self.splices {
            let (chars, bytes) = if known.0 <= splice.at { known } else { (0, 0) };
            let starts = view[bytes..]
                .char_indices()
                .map(|(offset, _)| bytes + offset);
            let Some(start) = starts.chain([view.len()]).nth(splice.at - chars) else {
                continue;
            };
            known = (splice.at, start);
            if view[start..].starts_with(&splice.removed) {
                view.replace_range(start..start + splice.removed.len(), &splice.inserted);
            }
        }
    }
}

impl Diff for TextDiff {
    fn is_empty(&self) -> bool {
        self.is_empty()
    }
}

/// The diff of a list whose items read as `T`, and change by `D`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct ListDiff<T, D> {
    /// In order. Each index counts in the list as the earlier changes leave it.
    pub changes: Vec<ListChange<T, D>>,
}

/// One step of a [`ListDiff`].
#[derive(Clone, Debug, PartialEq, Eq)]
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

    /// Makes these changes to `view`, with `update` for those inside an item. A change whose index is
    /// out of range is left out.
    pub fn apply_with(&self, view: &mut Vec<T>, mut update: impl FnMut(&mut T, &D))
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
                        update(item, diff);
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
