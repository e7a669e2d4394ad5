//! The macros where no crate is called `lattice_core`.
#![no_std]
#![forbid(warnings)]

pub mod facade {
    pub use crdt as inner;
}

use crdt::prelude::*;

#[derive(Clone, PartialEq, Lattice, Decompose, Chain, crdt::View)]
#[lattice(crate = "crdt", lexicographic)]
pub struct Renamed(Max<u8>, Max<u8>);

#[derive(Clone, PartialEq, Lattice, Decompose)]
#[lattice(crate = "crate::facade::inner", powerset)]
pub struct ThroughFacade(Set<u8>);

#[derive(Clone, PartialEq, DotStore, crdt::View)]
#[lattice(crate = "facade::inner")]
pub struct Store(nested::EWFlag);

#[mutators(crate = "facade::inner")]
impl ThroughFacade {
    #[mutator]
    pub fn add(&mut self, #[replica] me: ReplicaId) {
        self.0.insert(me.get().to_le_bytes()[0]);
    }
}

/// A library's own macro, whose users do not depend on the crate.
#[macro_export]
macro_rules! counter {
    ($name:ident) => {
        #[derive(Clone, PartialEq, $crate::facade::inner::Lattice, $crate::facade::inner::View)]
        #[lattice(crate = $crate::facade::inner)]
        pub struct $name($crate::facade::inner::GCounter);
    };
}

counter!(FromMacro);
