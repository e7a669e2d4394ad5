#![doc = include_str!("../README.md")]
#![no_std]

extern crate alloc;
// The macros name this crate by its absolute path, here as everywhere else.
extern crate self as lattice_core;
#[cfg(any(feature = "std", test))]
extern crate std;

mod catalog;
mod causal;
mod compose;
#[cfg(feature = "serde")]
mod encoding;
pub mod laws;
mod mutation;
pub mod nested;
mod replica_id;
mod sequence;
mod sorted;
mod traits;
pub mod view;

// Rename this with each version. Until then the crate does not compile, since it uses its own macros.
#[doc(hidden)]
#[path = "private/mod.rs"]
pub mod __private_0_3_0;

/// What `lattice-sync` calls, which depends on exactly this version. Not public API.
#[doc(hidden)]
pub mod __private {
    pub use crate::{
        laws::equality::reads_alike,
        traits::{Defaults, Question, Ruling, count_pieces, disputed_field, lend_pieces},
    };
}

pub use catalog::{
    counters::{BoundedCounter, GCounter, InsufficientRights, LexCounter, PNCounter},
    maps::{EpochMap, GMap, LWWMap, ORMap},
    nested::one_of::DotEnum,
    registers::{DWFlag, EWFlag, LWWRegister, MVRegister},
    root::{Root, RootMutators},
    sets::{GSet, ORSet, RWSet, TwoPSet},
};
pub use causal::DotStore;
pub use compose::{Antichain, Greatest, Least, Lex, Map, Max, Min, Poset, Set};
#[cfg(feature = "serde")]
pub use lattice_derive::replicated;
pub use lattice_derive::{Chain, Decompose, DotStore, Lattice, View, mutator, mutators};
pub use mutation::{Host, MutateError};
pub use replica_id::ReplicaId;
pub use sequence::{
    Cursor,
    list::{List, ListMutators},
    text::{Text, TextMutators},
};
pub use traits::{Chain, Decompose, Lattice, NotInflation, Piece, Rewrite};
use traits::{MapLattice, SetLattice};
pub use view::{ReconcileError, View};

/// The iterators of the collections.
pub mod iter {
    pub use crate::{
        catalog::{
            maps::{EpochMapIter, LWWMapIter},
            nested::{or_set::ORSetIter, rw_set::RWSetIter},
            sets::TwoPSetIter,
        },
        compose::iter::{MapIntoIter, MapIter, MapRange, SetIntoIter, SetIter, SetRange},
        sequence::list::iter::{ListIter, NestedListIter},
    };
}

/// Everything that declaring and using a replicated type takes.
///
/// The `..Mutators` traits give a replica or a node of a catalog type that type's mutators.
pub mod prelude {
    #[doc(hidden)]
    pub use crate::__private_0_3_0::HandleSignposts as _;
    pub use crate::catalog::{
        counters::{
            BoundedCounterMutators, GCounterMutators, LexCounterMutators, PNCounterMutators,
        },
        maps::{EpochMapMutators, GMapMutators, LWWMapMutators, ORMapMutators},
        registers::{DWFlagMutators, EWFlagMutators, LWWRegisterMutators, MVRegisterMutators},
        sets::{GSetMutators, ORSetMutators, RWSetMutators, TwoPSetMutators},
    };
    #[doc(no_inline)]
    pub use crate::{
        Antichain, BoundedCounter, Chain, DWFlag, Decompose, DotStore, EWFlag, EpochMap, GCounter,
        GMap, GSet, Host, LWWMap, LWWRegister, Lattice, Lex, LexCounter, MVRegister, Map, Max, Min,
        ORMap, ORSet, PNCounter, RWSet, ReplicaId, Set, TwoPSet, mutator, mutators, nested,
    };
}
