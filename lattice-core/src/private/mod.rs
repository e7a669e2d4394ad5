//! What generated code calls. Not public API.

mod checks;
mod field;
mod mutators;

pub use field::{Fallback, Field};
pub use mutators::{Outcome, ReplicaArgument, run_mutator};

pub use crate::{
    causal::{Dot, Ledger, Run, is_whole},
    compose::head,
    laws::equality::reads_alike,
    traits::{
        DefaultOf, Defaults, Growth, MapLattice, Question, Ruling, SetLattice, Visit,
        disputed_field, growth,
    },
};
