use core::fmt;

use super::Dot;
use crate::ReplicaId;

/// A value that can be removed from an `ORMap`: one of the types in `nested`, or a struct of them
/// with `#[derive(DotStore)]`.
///
/// A dot store holds writes, and leaves it to the map around it to remember which ones were
/// removed. So it is no lattice by itself, and it is edited only through a handle,
/// [`Edit`](Self::Edit), that the map lends out.
///
/// Derive this trait. Its hidden methods are not public API.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be removed from an `ORMap`, because it is not a dot store",
    label = "not a dot store",
    note = "the removable sets, maps, flags and registers have twins in `nested`: write `nested::ORSet`, `nested::RWSet`, `nested::ORMap`, `nested::EWFlag`, `nested::DWFlag`, `nested::LWWRegister` or `nested::MVRegister`",
    note = "for a plain value write `nested::LWWRegister<_>`, and for a counter `nested::Counter`",
    note = "a struct of those takes `#[derive(DotStore)]`; to keep any other lattice under a removable key, use `EpochMap`"
)]
pub trait DotStore: Clone + PartialEq {
    /// The handle that edits this store. For a derived struct it has the same fields, as handles.
    type Edit<'a>
    where
        Self: 'a;

    /// The store without writes.
    #[must_use]
    fn blank() -> Self;

    /// Whether it holds no write. A map has no entry for such a store.
    ///
    /// A store can look empty and hold writes, as a counter that went up and down does.
    fn is_blank(&self) -> bool;

    #[doc(hidden)]
    fn __edit<'a>(&'a mut self, ledger: &'a dyn Ledger) -> Self::Edit<'a>;

    /// As `Decompose::draft`.
    #[doc(hidden)]
    #[must_use]
    fn __draft(&self) -> Self;

    /// Visits every live dot, in any order.
    #[doc(hidden)]
    fn __for_each_dot(&self, visit: &mut dyn FnMut(Dot));

    /// Drops the write named `dot`, and returns whether it was here.
    #[doc(hidden)]
    fn __remove_dot(&mut self, dot: Dot) -> bool;

    /// Copies the write named `dot` from `source`, and returns whether it was there.
    #[doc(hidden)]
    fn __copy_dot(&mut self, source: &Self, dot: Dot) -> bool;
}

/// What an edit reports to: the index of each map above it, and last the causal context.
pub trait Ledger {
    /// Names a new write by `me`.
    fn mint(&self, me: ReplicaId) -> Dot;

    /// Records that the live write `dot` is gone.
    fn retire(&self, dot: Dot);
}

impl fmt::Debug for dyn Ledger + '_ {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Ledger")
    }
}
