//! Lattices, join decompositions and least δ-mutators for custom CRDTs.
#![no_std]

extern crate alloc;
// The macros name this crate by its absolute path, here as everywhere else.
extern crate self as lattice_core;
#[cfg(any(feature = "std", test))]
extern crate std;

mod causal;
mod compose;
#[cfg(feature = "serde")]
mod encoding;
mod mutation;
mod replica_id;
mod store;
mod traits;

pub use causal::DotStore;
pub use compose::{Antichain, Greatest, Least, Lex, Map, Max, Min, Poset, Set, iter};
pub use lattice_derive::{Chain, Decompose, DotStore, Lattice, mutator, mutators};
pub use mutation::{Host, MutateError, NotInflation};
pub use replica_id::ReplicaId;
pub use traits::{Chain, Decompose, Lattice, MapLattice, Piece, SetLattice};

/// Everything that declaring and using a replicated type takes.
pub mod prelude {
    pub use crate::{
        Chain, Decompose, DotStore, Host, Lattice, Lex, Map, Max, Min, ReplicaId, Set, mutator,
        mutators,
    };
}

#[doc(hidden)]
#[path = "private.rs"]
pub mod __private;
