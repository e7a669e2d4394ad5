use crate::{ReconcileError, view::Diff};

/// Blames the field `name` for a failed write.
#[inline]
pub fn in_field(name: &str, outcome: Result<(), ReconcileError>) -> Result<(), ReconcileError> {
    outcome.map_err(|error| error.in_field(name))
}

/// The diff of a variant, or `Unchanged` if none of its fields differ. So an enum has one empty diff.
#[inline]
pub fn or_empty<D: Diff>(diff: D) -> D {
    if diff.is_empty() { D::default() } else { diff }
}
