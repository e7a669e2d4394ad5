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
pub use compose::{Antichain, Greatest, Least, Map, Max, Min, Poset, Set};
pub use mutation::{Host, MutateError, NotInflation};
pub use replica_id::ReplicaId;
pub use traits::{Chain, Decompose, Lattice, MapLattice, Piece, SetLattice};

/// Everything that declaring and using a replicated type takes.
pub mod prelude {
    pub use crate::{Chain, Decompose, DotStore, Host, Lattice, Map, Max, Min, ReplicaId, Set};
}

/// What generated code calls. Not public API.
#[doc(hidden)]
pub mod __private {
    pub use crate::causal::{Dot, Ledger};
}
