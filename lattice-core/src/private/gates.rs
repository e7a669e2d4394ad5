//! Types that carry a check, so that a failed one silences the errors that would follow from it.
//!
//! rustc says nothing about a type that holds a constant which has failed to compile. So generated code
//! puts its checks in such a constant, and then names each field's type through [`Checked`].

use crate::catalog::nested::EWFlag;

/// The type itself, once the constant that checks it has compiled.
pub trait Checked<const PASSED: bool> {
    type Type;
}

impl<T, const PASSED: bool> Checked<PASSED> for T {
    type Type = T;
}

/// The type itself if a check applies to it, and otherwise one that passes that check.
pub trait CheckedIf<const APPLIES: bool> {
    type Lattice;
    type DotStore;
}

impl<T> CheckedIf<true> for T {
    type Lattice = T;
    type DotStore = T;
}

impl<T> CheckedIf<false> for T {
    type Lattice = ();
    type DotStore = EWFlag;
}
