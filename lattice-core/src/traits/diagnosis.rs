//! Names the field at fault, for the errors of a host.

use alloc::string::String;

use super::{Defaults, Lattice};

impl Defaults {
    /// Why `T` cannot be replicated, if it cannot.
    #[must_use]
    pub fn fault_in<T: Lattice>() -> Option<String> {
        let mut defaults = Self::default();
        T::__check_defaults(&mut defaults);
        defaults.fault
    }
}

/// The path to the field in which the two sides of a dispute differ, if the state has fields.
pub fn disputed_field<T: Lattice>(mine: &T, theirs: &T) -> Option<String> {
    // The sides are equal in the order, so the check can fail only at a name with two payloads.
    mine.__check_growth(theirs).err()?.field().map(String::from)
}
