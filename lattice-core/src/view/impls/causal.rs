//! A causal state reads as its store, and lends it the ledger to write.

use core::fmt::Debug;

use super::macros::as_field;
use crate::{
    DWFlag, DotStore, EWFlag, Lattice, MVRegister, ORMap, ORSet, RWSet, ReconcileError, Root, View,
    catalog::nested, causal::Causal, view::Writer,
};

impl<S: DotStore + View> View for Causal<S> {
    type View = S::View;
    type Diff = S::Diff;

    fn initial() -> Self {
        Self::bottom()
    }

    fn view(&self) -> S::View {
        self.store.view()
    }

    fn diff(old: &Self, new: &Self) -> S::Diff {
        S::diff(&old.store, &new.store)
    }

    fn apply(view: &mut S::View, diff: &S::Diff) {
        S::apply(view, diff);
    }

    fn write(
        writer: Writer<'_, Self>,
        before: &S::View,
        after: &S::View,
    ) -> Result<(), ReconcileError> {
        let mut open = writer.value.open();
        let (store, ledger) = open.parts();
        S::write(writer.author.under(ledger).writer(store), before, after)
    }

    /// What an insert and its removal leave: one removed dot.
    fn __occupy(writer: Writer<'_, Self>, _: u8) -> bool {
        let mut open = writer.value.open();
        let (_, ledger) = open.parts();
        ledger.retire(ledger.mint(writer.author.me));
        true
    }
}

impl<S: DotStore + View> View for Root<S> {
    as_field!(causal: S);
}

impl View for EWFlag {
    as_field!(0: nested::EWFlag);
}

impl View for DWFlag {
    as_field!(0: nested::DWFlag);
}

impl<T: Clone + Debug + PartialEq> View for MVRegister<T> {
    as_field!(0: nested::MVRegister<T>);
}

impl<T: Ord + Clone + Debug> View for ORSet<T> {
    as_field!(0: nested::ORSet<T>);
}

impl<T: Ord + Clone + Debug> View for RWSet<T> {
    as_field!(0: nested::RWSet<T>);
}

impl<K: Ord + Clone + Debug, S: DotStore + View> View for ORMap<K, S> {
    as_field!(0: nested::ORMap<K, S>);
}
