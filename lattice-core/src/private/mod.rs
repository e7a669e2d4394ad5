//! What generated code calls. Not public API.
//!
//! The crate exports this module under a name that holds its version, and the macros spell that name
//! from theirs. So macros of another version fail to compile, where they might have miscompiled.

mod checks;
#[cfg(feature = "serde")]
mod encodable;
mod field;
mod gates;
mod mutators;
mod signposts;
mod views;

#[cfg(feature = "serde")]
pub use encodable::{Derives, has_encodable_view, is_encodable};
pub use field::{Fallback, Field};
pub use gates::{Checked, CheckedIf};
pub use lattice_derive::ReplicatedParts;
pub use mutators::{ReplicaArgument, Returned, run_mutator};
#[cfg(feature = "serde")]
pub use serde;
pub use signposts::HandleSignposts;
pub use views::{in_field, or_empty};

pub use crate::{
    catalog::nested::one_of::{Chooser, Variants},
    causal::{Dot, Ledger, ReadStep, Run, WriteStep, is_whole},
    compose::head,
    traits::{
        DefaultOf, Defaults, Growth, MapLattice, Question, SetLattice, Visit, growth, holds_a_write,
    },
    view::{heads::Heads, traits::VariantView},
};
