//! What `#[derive(DotStore)]` gives an enum.
//!
//! An enum is no dot store by itself. A store must keep every live dot, and concurrent edits can
//! leave live dots in several variants. So `nested::OneOf` holds one value for each such variant,
//! and reaches their fields step by step.

use crate::{
    causal::{ReadStep, WriteStep},
    traits::Defaults,
};

/// An enum of dot stores with `#[derive(DotStore)]`, which goes in a
/// [`nested::OneOf`](crate::nested::OneOf).
///
/// Its hidden methods are not public API.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an enum with `#[derive(DotStore)]`, so `nested::OneOf` cannot hold it",
    label = "not an enum of dot stores",
    note = "for an enum of plain values write `nested::LWWRegister<_>`, and for a struct that can be absent, `nested::Optional<_>`",
    note = "in an enum that holds itself, the box goes outside: `Box<nested::OneOf<_>>`"
)]
pub trait DotEnum: Clone + PartialEq {
    /// The handle, which has a method `set_..` for each variant.
    type Edit<'a>
    where
        Self: 'a;

    #[doc(hidden)]
    fn __edit(chooser: super::Chooser<'_, Self>) -> Self::Edit<'_>;

    /// The position of the variant in the enum.
    #[doc(hidden)]
    fn __rank(&self) -> usize;

    /// The variant of that rank, with blank fields.
    #[doc(hidden)]
    fn __blank(rank: usize) -> Self;

    /// Takes `step` with each pair of fields. `other` is of the same variant.
    #[doc(hidden)]
    fn __read(&self, other: &Self, step: &mut ReadStep<'_>);

    /// The same, for a step that changes the fields of `self`.
    #[doc(hidden)]
    fn __write(&mut self, other: &Self, step: &mut WriteStep<'_>);

    /// As `Lattice::__check_defaults`.
    #[doc(hidden)]
    fn __check_defaults(_defaults: &mut Defaults) -> bool {
        false
    }
}
