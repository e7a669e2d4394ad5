//! Methods that people expect of a collection and that a lattice cannot have. They never compile,
//! and their errors say what to write.

use super::{Map, Set};

#[diagnostic::on_unimplemented(
    message = "a `Set` or a `Map` only grows, since a join would bring back whatever was removed",
    label = "nothing can be removed here",
    note = "for a set with removal write `ORSet`; for a map, `LWWMap` (plain values), `EpochMap` (any lattice) or `ORMap` (nested structs)"
)]
pub trait NoRemoval {}

#[diagnostic::on_unimplemented(
    message = "a `Map` merges into a value and never replaces it",
    label = "no `insert` here",
    note = "write `map.update(key, |value| ..)`, where a new value starts at ⊥; to replace plain values, use `LWWMap`"
)]
pub trait NoInsert {}

#[doc(hidden)]
impl<T> Set<T> {
    pub fn remove<Q: NoRemoval>(&mut self, _: Q) {}
}

#[doc(hidden)]
impl<K, A> Map<K, A> {
    pub fn remove<Q: NoRemoval>(&mut self, _: Q) {}

    pub fn insert<V: NoInsert>(&mut self, _: K, _: V) {}
}
