//! Reconciling a value that has a head: a variant, or the leading chains of a lexicographic product.
//!
//! The outcome is that of the edit made at `before` and then merged: the higher head wins whole.

use core::cmp::Ordering;

use super::{ReconcileError, View, Writer, diffs::is_same};

/// How the head of the edited view stands to the state's, over the fields written so far.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Heads {
    /// Neither side has moved it, so the fields under it are reconciled as usual.
    Kept,
    /// The edit raises it. What is under it starts again, so that no write is carried over.
    Raised,
    /// The edit raises it to where the state already is. What is under the two merges.
    Matched,
    /// The state's is higher, so the rest of the edit is void.
    Beaten,
}

impl Heads {
    /// From the ranks of the variants.
    pub fn of_variants(held: usize, before: usize, after: usize) -> Result<Self, ReconcileError> {
        match (after.cmp(&before), after.cmp(&held)) {
            (Ordering::Less, _) => Err(ReconcileError::reversal(
                "an enum moves only to a later variant",
            )),
            (Ordering::Equal, Ordering::Equal) => Ok(Self::Kept),
            (Ordering::Greater, Ordering::Greater) => Ok(Self::Raised),
            (Ordering::Greater, Ordering::Equal) => Ok(Self::Matched),
            _ => Ok(Self::Beaten),
        }
    }

    /// Whether the state must move to the edited variant.
    #[must_use]
    pub fn is_raised(self) -> bool {
        self == Self::Raised
    }

    /// Writes a leading chain. `before` is `None` if the earlier view was of another variant.
    pub fn lead<F: View>(
        &mut self,
        mut writer: Writer<'_, F>,
        name: &str,
        before: Option<&F::View>,
        after: &F::View,
    ) -> Result<(), ReconcileError> {
        let held = writer.value.view();
        self.follow(writer.reborrow(), name, before, after)?;
        if matches!(self, Self::Kept | Self::Matched) {
            if !is_same(&writer.value.view(), after) {
                *self = Self::Beaten;
            } else if !is_same(&held, after) {
                *self = Self::Raised;
            } else if !before.is_some_and(|before| is_same(before, after)) {
                *self = Self::Matched;
            }
        }
        Ok(())
    }

    /// Writes a field under the head.
    pub fn follow<F: View>(
        self,
        writer: Writer<'_, F>,
        name: &str,
        before: Option<&F::View>,
        after: &F::View,
    ) -> Result<(), ReconcileError> {
        if self == Self::Raised {
            *writer.value = F::initial();
        }
        match (self, before) {
            (Self::Beaten, _) => Ok(()),
            (Self::Kept, Some(before)) => F::write(writer, before, after),
            _ => F::write(writer, &F::initial().view(), after),
        }
        .map_err(|error| error.in_field(name))
    }
}
