use core::fmt::Debug;

use super::{Diff, ReconcileError, Writer};
use crate::{Lattice, ReplicaId};

/// A lattice or a dot store that reads and writes as plain data, without its stamps and dots.
///
/// ```
/// use lattice_core::{View, prelude::*};
///
/// #[derive(Clone, Debug, Default, PartialEq, Lattice, Decompose, View)]
/// struct Shop {
///     name: LWWRegister<String>,
///     sold: PNCounter,
/// }
///
/// let old = Shop::default();
/// let mut before = old.view();
/// let edited = ShopView { name: Some("Corner".into()), sold: 3 };
///
/// let mut new = old.clone();
/// new.reconcile(ReplicaId::new(1), &before, &edited)?;
/// assert_eq!(new.sold.value(), 3);
///
/// Shop::apply(&mut before, &View::diff(&old, &new));
/// assert_eq!(before, edited);
/// # Ok::<(), lattice_core::ReconcileError>(())
/// ```
///
/// # Laws
///
/// - Applying `diff(old, new)` to `old.view()` gives `new.view()`, for any two values.
/// - That diff is empty exactly when the two views are equal.
/// - Reconciling two equal views writes nothing.
/// - Reconciling the current view with another gives that one, unless it fails.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no view: nothing says how it reads as plain data",
    label = "needs `View`",
    note = "give a struct or an enum of your own `#[derive(View)]` or `#[replicated(view)]`, or implement `View` by hand",
    note = "if this is a view already: `diff` takes two states, not their views",
    note = "a built-in type has a view if its keys and values have `Clone`, `Debug` and `PartialEq`, and its keys `Ord`"
)]
pub trait View: Sized {
    /// What a reader sees.
    type View: Clone + Debug + PartialEq;

    /// What a reader sees change.
    type Diff: Diff;

    /// The value without writes: ⊥ for a lattice, and blank for a dot store.
    #[must_use]
    fn initial() -> Self;

    /// A copy of what a reader sees.
    #[must_use]
    fn view(&self) -> Self::View;

    /// What takes the view of `old` to that of `new`.
    ///
    /// The built-in types skip what the two share, so between two snapshots of one host this costs
    /// O(change · log n).
    #[must_use]
    fn diff(old: &Self, new: &Self) -> Self::Diff;

    /// Brings a view up to date. A part of `diff` that does not fit `view` is left out.
    fn apply(view: &mut Self::View, diff: &Self::Diff);

    /// Writes what differs between `before` and `after`. This is the step to implement, and
    /// [`reconcile`](Self::reconcile) is the one to call.
    ///
    /// The value may have moved on since `before`.
    ///
    /// # Errors
    ///
    /// If the type cannot make that change. `reconcile` then undoes what was written.
    fn write(
        writer: Writer<'_, Self>,
        before: &Self::View,
        after: &Self::View,
    ) -> Result<(), ReconcileError>;

    /// Writes, as `me`, what differs between an earlier view of this state and an edited copy of it.
    ///
    /// What others changed since `before` stays. A counter moves by the difference. Registers are
    /// written in logical time, as by their `set`.
    ///
    /// To lower the entry of an [`EpochMap`](crate::EpochMap), this removes it and adds it again. That
    /// beats the edits of the entry that have not arrived yet.
    ///
    /// # Errors
    ///
    /// If the type cannot make a change, such as lowering a `Max`. Nothing changes then.
    fn reconcile(
        &mut self,
        me: ReplicaId,
        before: &Self::View,
        after: &Self::View,
    ) -> Result<(), ReconcileError>
    where
        Self: WholeState,
    {
        self.reconcile_at(me, 0, before, after)
    }

    /// As [`reconcile`](Self::reconcile), with registers written at `time` of the caller's clock.
    ///
    /// # Errors
    ///
    /// If the type cannot make a change. Nothing changes then.
    fn reconcile_at(
        &mut self,
        me: ReplicaId,
        time: u64,
        before: &Self::View,
        after: &Self::View,
    ) -> Result<(), ReconcileError>
    where
        Self: WholeState,
    {
        let untouched = self.clone();
        Self::write(Writer::new(self, me, time), before, after).inspect_err(|_| *self = untouched)
    }

    /// As [`reconcile`](Self::reconcile), with registers written at the wall clock's time, as by
    /// [`LWWRegister::set_now`](crate::LWWRegister::set_now). It is absent where that is.
    ///
    /// # Errors
    ///
    /// If the type cannot make a change. Nothing changes then.
    #[cfg(all(
        feature = "std",
        not(all(target_family = "wasm", target_os = "unknown"))
    ))]
    fn reconcile_now(
        &mut self,
        me: ReplicaId,
        before: &Self::View,
        after: &Self::View,
    ) -> Result<(), ReconcileError>
    where
        Self: WholeState,
    {
        let now = crate::catalog::registers::clock::now();
        self.reconcile_at(me, now, before, after)
    }

    /// Makes a write of at most `irreducibles` that leaves the view as it is, if the type has one.
    ///
    /// A map has no entry for a value without writes, so this is how it comes to hold `key ↦ 0`.
    #[doc(hidden)]
    fn __occupy(_writer: Writer<'_, Self>, _irreducibles: u8) -> bool {
        false
    }
}

/// A lattice, under a name whose error suits `reconcile`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be reconciled by itself, because it is not a lattice",
    label = "not a whole state",
    note = "a dot store is written through what holds it: call `reconcile` on the state or on a `Root<{Self}>`, or `reconcile_entry` on its `ORMap`"
)]
pub trait WholeState: Clone {}

#[diagnostic::do_not_recommend]
impl<T: Lattice> WholeState for T {}

/// The view of a derived enum.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no derived view",
    note = "give the enum `#[derive(View)]`"
)]
pub trait VariantView: View {
    /// The position of the view's variant among those of the enum.
    fn rank_of(view: &Self::View) -> usize;
}
