//! How `nested::OneOf` reaches the fields of an enum.
//!
//! An enum is no dot store by itself. A store must keep every live dot, and concurrent edits can
//! leave live dots in several variants. So `nested::OneOf` holds one value for each such variant,
//! and reaches their fields step by step.

use crate::{
    causal::{ReadStep, WriteStep},
    traits::Defaults,
};

/// The variants of a derived enum, and their fields. Only the derive can name this, which seals `DotEnum`.
pub trait Variants: Clone + PartialEq {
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
