//! The methods of `View`, on a derived handle. They never compile, and their error says what to write.

use crate::ReconcileError;

#[diagnostic::on_unimplemented(
    message = "a handle only edits, and has no view to read or reconcile",
    label = "called on the handle of a dot store",
    note = "to save, call `map.reconcile_entry(me, key, before, after)` on the `ORMap`, or `reconcile` on the `Root` or on the whole state",
    note = "to read, call `view` on the store itself, as in `map[&key].view()`"
)]
pub trait HandleWithAView {}

/// The prelude brings this into scope without a name. A handle finds a method of its own first.
#[doc(hidden)]
pub trait HandleSignposts {
    fn view<V>(&self) -> V
    where
        Self: HandleWithAView,
    {
        unreachable!("no type has `HandleWithAView`")
    }

    fn reconcile(
        &mut self,
        _: impl Sized,
        _: impl Sized,
        _: impl Sized,
    ) -> Result<(), ReconcileError>
    where
        Self: HandleWithAView,
    {
        unreachable!("no type has `HandleWithAView`")
    }
}
