//! A set reads as a `BTreeSet`.

use alloc::collections::BTreeSet;
use core::fmt::Debug;
#[cfg(feature = "std")]
use {
    core::hash::{BuildHasher, Hash},
    std::collections::HashSet,
};

use super::{entries::for_each_unshared, macros::as_field};
use crate::{
    GSet, ReconcileError, Set, TwoPSet, View,
    catalog::nested,
    sorted::SortedMap,
    view::{SetDiff, Writer},
};

/// The reading half of a set's `View`, but for `diff`.
macro_rules! set_reads {
    () => {
        type View = BTreeSet<T>;
        type Diff = SetDiff<T>;

        fn initial() -> Self {
            Self::default()
        }

        fn view(&self) -> BTreeSet<T> {
            self.iter().cloned().collect()
        }

        fn apply(view: &mut BTreeSet<T>, diff: &SetDiff<T>) {
            diff.apply(view);
        }
    };
}

/// The diff of two sets whose elements are the keys with a value that `is_present`.
fn diff_keys<T: Ord + Clone, V: Clone>(
    old: &SortedMap<T, V>,
    new: &SortedMap<T, V>,
    is_present: impl Fn(&V) -> bool,
) -> SetDiff<T> {
    let mut diff = SetDiff::default();
    for_each_unshared(old, new, |element, old, new| {
        match (old.is_some_and(&is_present), new.is_some_and(&is_present)) {
            (false, true) => diff.added.insert(element.clone()),
            (true, false) => diff.removed.insert(element.clone()),
            _ => false,
        };
    });
    diff
}

pub(super) fn diff_sorted<T: Ord + Clone>(old: &BTreeSet<T>, new: &BTreeSet<T>) -> SetDiff<T> {
    SetDiff {
        added: new.difference(old).cloned().collect(),
        removed: old.difference(new).cloned().collect(),
    }
}

fn write_growing<T: Ord + Clone + Debug>(
    set: &mut impl Extend<T>,
    before: &BTreeSet<T>,
    after: &BTreeSet<T>,
) -> Result<(), ReconcileError> {
    if let Some(removed) = before.difference(after).next() {
        let reason = "this set only grows; an `ORSet` can remove an element";
        return Err(ReconcileError::reversal(reason).at_key(removed));
    }
    set.extend(after.difference(before).cloned());
    Ok(())
}

impl<T: Ord + Clone + Debug> View for Set<T> {
    set_reads!();

    fn diff(old: &Self, new: &Self) -> SetDiff<T> {
        diff_keys(&old.elements, &new.elements, |()| true)
    }

    fn write(
        writer: Writer<'_, Self>,
        before: &Self::View,
        after: &Self::View,
    ) -> Result<(), ReconcileError> {
        write_growing(writer.value, before, after)
    }
}

impl<T: Ord + Clone + Debug> View for GSet<T> {
    as_field!(0: Set<T>);
}

impl<T: Ord + Clone + Debug> View for BTreeSet<T> {
    set_reads!();

    fn diff(old: &Self, new: &Self) -> SetDiff<T> {
        diff_sorted(old, new)
    }

    fn write(writer: Writer<'_, Self>, before: &Self, after: &Self) -> Result<(), ReconcileError> {
        write_growing(writer.value, before, after)
    }
}

#[cfg(feature = "std")]
impl<T: Ord + Hash + Clone + Debug, S: BuildHasher + Default> View for HashSet<T, S> {
    set_reads!();

    fn diff(old: &Self, new: &Self) -> SetDiff<T> {
        SetDiff {
            added: new.difference(old).cloned().collect(),
            removed: old.difference(new).cloned().collect(),
        }
    }

    fn write(
        writer: Writer<'_, Self>,
        before: &Self::View,
        after: &Self::View,
    ) -> Result<(), ReconcileError> {
        write_growing(writer.value, before, after)
    }
}

impl<T: Ord + Clone + Debug> View for TwoPSet<T> {
    set_reads!();

    fn diff(old: &Self, new: &Self) -> SetDiff<T> {
        diff_keys(&old.0.present, &new.0.present, |_| true)
    }

    fn write(
        writer: Writer<'_, Self>,
        before: &Self::View,
        after: &Self::View,
    ) -> Result<(), ReconcileError> {
        for removed in before.difference(after) {
            writer.value.remove(removed);
        }
        for added in after.difference(before) {
            writer.value.insert(added.clone());
            if !writer.value.contains(added) {
                let reason = "a `TwoPSet` has removed this element for ever";
                return Err(ReconcileError::reversal(reason).at_key(added));
            }
        }
        Ok(())
    }
}

impl<T: Ord + Clone + Debug> View for nested::ORSet<T> {
    set_reads!();

    fn diff(old: &Self, new: &Self) -> SetDiff<T> {
        diff_keys(&old.by_value, &new.by_value, |_| true)
    }

    fn write(
        mut writer: Writer<'_, Self>,
        before: &Self::View,
        after: &Self::View,
    ) -> Result<(), ReconcileError> {
        let me = writer.me();
        let mut set = writer.handle();
        for removed in before.difference(after) {
            set.remove(removed);
        }
        for added in after.difference(before) {
            set.insert(me, added.clone());
        }
        Ok(())
    }
}

impl<T: Ord + Clone + Debug> View for nested::RWSet<T> {
    set_reads!();

    fn diff(old: &Self, new: &Self) -> SetDiff<T> {
        diff_keys(&old.present, &new.present, |_| true)
    }

    fn write(
        mut writer: Writer<'_, Self>,
        before: &Self::View,
        after: &Self::View,
    ) -> Result<(), ReconcileError> {
        let me = writer.me();
        let mut set = writer.handle();
        for removed in before.difference(after) {
            set.remove(me, removed);
        }
        for added in after.difference(before) {
            set.insert(me, added.clone());
        }
        Ok(())
    }
}
