//! Methods that people expect of the catalog's types and that those cannot have. They never compile,
//! and their errors say what to write.

use super::nested::{
    Counter, DWFlag, EWFlag, LWWRegister, MVRegister, Max, Min, ORMap, ORSet, OneOf, Optional,
    RWSet,
};
use crate::EpochMap;

#[diagnostic::on_unimplemented(
    message = "an `ORMap` edits a value in place and never replaces it",
    label = "no `insert` here",
    note = "write `map.update(key, |value| value.set(me, ..))`, where a new value starts blank; to store plain values, use `LWWMap`"
)]
pub trait NoInsertInORMap {}

#[diagnostic::on_unimplemented(
    message = "an `EpochMap` merges into a value and never replaces it",
    label = "no `insert` here",
    note = "write `map.update(key, |value| ..)`, where a new value starts at ⊥; to store plain values, use `LWWMap`"
)]
pub trait NoInsertInEpochMap {}

#[doc(hidden)]
impl<K, S> crate::ORMap<K, S> {
    pub fn insert<V: NoInsertInORMap>(&mut self, _: K, _: V) {}
}

#[doc(hidden)]
impl<K, S> ORMap<K, S> {
    pub fn insert<V: NoInsertInORMap>(&self, _: K, _: V) {}
}

#[doc(hidden)]
impl<K, A> EpochMap<K, A> {
    pub fn insert<V: NoInsertInEpochMap>(&mut self, _: K, _: V) {}
}

#[diagnostic::on_unimplemented(
    message = "a dot store is written through its handle, and this is the store itself, which only reads",
    label = "not a handle",
    note = "the derive declares a handle with the same fields: for a struct `Card`, move this method to `impl CardEdit<'_>`",
    note = "`map.update(key, |card| ..)` on an `ORMap` and `root.edit(|card| ..)` on a `Root` lend the handle out"
)]
pub trait Handle {}

/// Gives each store the names of its handle's mutators. A handle finds its own first.
macro_rules! only_on_the_handle {
    ($name:ident $(<$($param:ident),+>)? { $($method:ident($($argument:ty),*);)+ }) => {
        #[doc(hidden)]
        impl $(<$($param),+>)? $name $(<$($param),+>)? {
            // The binder keeps the compiler from checking the bound before a call.
            $(pub fn $method(&self $(, _: $argument)*) where for<'a> Self: $crate::catalog::signposts::Handle {})+
        }
    };
}
pub(crate) use only_on_the_handle;

type Me = crate::ReplicaId;

only_on_the_handle! { Counter { inc(Me); dec(Me); inc_by(Me, u64); dec_by(Me, u64); clear(); } }
only_on_the_handle! { EWFlag { enable(Me); disable(); } }
only_on_the_handle! { DWFlag { enable(); disable(Me); } }
only_on_the_handle! { LWWRegister<T> { set(Me, T); set_at(Me, u64, T); set_now(Me, T); clear(); } }
only_on_the_handle! { MVRegister<T> { set(Me, T); clear(); } }
only_on_the_handle! { Max<T> { raise(Me, T); clear(); } }
only_on_the_handle! { Min<T> { lower(Me, T); clear(); } }
only_on_the_handle! { ORSet<T> { insert(Me, T); remove(impl Sized); clear(); } }
only_on_the_handle! { RWSet<T> { insert(Me, T); remove(Me, impl Sized); clear(); } }
only_on_the_handle! { ORMap<K, S> { remove(impl Sized); rename(Me, impl Sized, K); retain(impl FnMut(&K, &S) -> bool); clear(); } }
only_on_the_handle! { Optional<S> { clear(); } }
only_on_the_handle! { OneOf<E> { clear(); } }

/// The same for the mutators that lend the handle of a part, `S`, to a closure.
macro_rules! lent_only_by_the_handle {
    ($name:ident<$($param:ident),+> { $($method:ident($($argument:ty),*) -> $output:ty;)+ }) => {
        #[doc(hidden)]
        impl<$($param),+> $name<$($param),+> where S: $crate::DotStore {
            $(pub fn $method<R>(&self, $(_: $argument,)* _: impl FnOnce(&mut S::Edit<'_>) -> R) -> $output
            where
                for<'a> Self: $crate::catalog::signposts::Handle,
            {
                unreachable!("no type is a `Handle`")
            })+
        }
    };
}
pub(crate) use lent_only_by_the_handle;

lent_only_by_the_handle! { ORMap<K, S> { update(K) -> R; update_existing(impl Sized) -> Option<R>; } }
lent_only_by_the_handle! { Optional<S> { update(Me) -> R; update_existing() -> Option<R>; } }
