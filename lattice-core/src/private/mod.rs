//! What generated code calls. Not public API.

mod checks;
mod field;
mod mutators;
mod views;

pub use field::{Fallback, Field};
pub use mutators::{ReplicaArgument, Returned, run_mutator};
#[cfg(feature = "serde")]
pub use serde;
pub use views::{Checked, in_field, or_empty};

pub use crate::{
    catalog::nested::one_of::{Chooser, Variants},
    causal::{Dot, Ledger, ReadStep, Run, WriteStep, is_whole},
    compose::head,
    laws::equality::reads_alike,
    traits::{
        DefaultOf, Defaults, Growth, MapLattice, Question, Ruling, SetLattice, Visit,
        disputed_field, growth,
    },
    view::{heads::Heads, traits::VariantView},
};
