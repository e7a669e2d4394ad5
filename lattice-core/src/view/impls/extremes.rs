//! `Max`, `Min` and `Antichain`, which move in one direction only.

use alloc::collections::BTreeSet;
use core::fmt::Debug;

use super::{macros::whole_value, sets::diff_sorted};
use crate::{
    Antichain, Greatest, Least, Max, Min, Poset, ReconcileError, View,
    catalog::nested,
    view::{SetDiff, Writer},
};

macro_rules! extreme {
    ($name:ident, $bound:ident, $advance:ident, $beats:tt, $refusal:literal) => {
        impl<T: $bound + Clone + Debug> View for $name<T> {
            whole_value!(T, |extreme| extreme.0.clone());

            fn write(writer: Writer<'_, Self>, before: &T, after: &T) -> Result<(), ReconcileError> {
                if before $beats after {
                    return Err(ReconcileError::reversal($refusal));
                }
                if after $beats before {
                    writer.value.$advance(after.clone());
                }
                Ok(())
            }
        }

        impl<T: Ord + Clone + Debug> View for nested::$name<T> {
            whole_value!(Option<T>, |extreme| extreme.get().cloned());

            fn write(
                mut writer: Writer<'_, Self>,
                before: &Option<T>,
                after: &Option<T>,
            ) -> Result<(), ReconcileError> {
                let me = writer.me();
                if before == after {
                    return Ok(());
                }
                let goes_back = match (before, after) {
                    (Some(before), Some(after)) => before $beats after,
                    (_, after) => after.is_none(),
                };
                // If someone has written meanwhile, that has replaced what `before` shows, and it stays.
                if goes_back && writer.value.get() == before.as_ref() {
                    writer.handle().clear();
                }
                if let Some(after) = after {
                    writer.handle().$advance(me, after.clone());
                }
                Ok(())
            }
        }
    };
}

extreme!(Max, Least, raise, >, "a `Max` cannot be lowered; a register takes any value");
extreme!(Min, Greatest, lower, <, "a `Min` cannot be raised; a register takes any value");

impl<P: Poset + Ord + Clone + Debug> View for Antichain<P> {
    type View = BTreeSet<P>;
    type Diff = SetDiff<P>;

    fn initial() -> Self {
        Self::new()
    }

    fn view(&self) -> BTreeSet<P> {
        self.iter().cloned().collect()
    }

    fn diff(old: &Self, new: &Self) -> SetDiff<P> {
        if old == new {
            return SetDiff::default();
        }
        diff_sorted(&old.view(), &new.view())
    }

    fn apply(view: &mut BTreeSet<P>, diff: &SetDiff<P>) {
        diff.apply(view);
    }

    fn write(
        writer: Writer<'_, Self>,
        before: &BTreeSet<P>,
        after: &BTreeSet<P>,
    ) -> Result<(), ReconcileError> {
        if before == after {
            return Ok(());
        }
        let merged: Self = before.union(after).cloned().collect();
        if !merged.iter().eq(after) {
            return Err(ReconcileError::reversal(
                "an `Antichain` loses an element only to one that supersedes it, and holds none that is superseded",
            ));
        }
        writer.value.extend(after.difference(before).cloned());
        Ok(())
    }
}
