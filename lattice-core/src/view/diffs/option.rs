use core::fmt::Debug;

use super::Diff;

/// The diff of an optional value that has the view `V` and the diff `D`.
///
/// ```
/// use lattice_core::{Max, View, view::OptionDiff};
///
/// assert_eq!(View::diff(&None, &Some(Max(3_u8))), OptionDiff::Added(3));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "snake_case")
)]
pub enum OptionDiff<V, D> {
    /// The views are equal.
    #[default]
    Unchanged,
    /// Only the new view has a value.
    Added(V),
    /// Only the old view has a value.
    Removed(V),
    /// Both have one, and this diff is not empty.
    Changed(D),
}

impl<V, D> OptionDiff<V, D> {
    /// Whether the views are equal.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Unchanged)
    }

    /// Makes this change to `view`, with `apply_value` for a changed value.
    pub fn apply(&self, view: &mut Option<V>, apply_value: impl FnOnce(&mut V, &D))
    where
        V: Clone,
    {
        match (self, view) {
            (Self::Added(value), view) => *view = Some(value.clone()),
            (Self::Removed(_), view) => *view = None,
            (Self::Changed(diff), Some(value)) => apply_value(value, diff),
            (Self::Changed(_) | Self::Unchanged, _) => {}
        }
    }
}

impl<V: Clone + Debug + PartialEq, D: Diff> Diff for OptionDiff<V, D> {
    fn is_empty(&self) -> bool {
        self.is_empty()
    }
}
