//! A map reads as a `BTreeMap` of its values' views.

use alloc::collections::BTreeMap;
use core::fmt::Debug;
#[cfg(feature = "std")]
use {
    core::hash::{BuildHasher, Hash},
    std::collections::HashMap,
};

use super::{
    entries::{for_each_unshared, occupy, remove_seen, view_entries, write_entries, write_value},
    macros::as_field,
};
use crate::{
    DotStore, EpochMap, GMap, LWWMap, Lattice, Map, ORMap, ReconcileError, ReplicaId, View,
    catalog::maps::{Epoch, inserted},
    catalog::nested,
    view::{MapDiff, ValueDiff, Writer, is_same},
};

/// The types and the simplest methods of the `View` of a map to `$value`.
macro_rules! map_basics {
    ($value:ident) => {
        type View = BTreeMap<K, $value::View>;
        type Diff = MapDiff<K, $value::View, $value::Diff>;

        fn initial() -> Self {
            Self::default()
        }

        fn apply(view: &mut Self::View, diff: &Self::Diff) {
            diff.apply(view, $value::apply);
        }
    };
}

/// Writes the value of a key that the edited view has.
fn write_lattice<A: Lattice + View>(
    mut writer: Writer<'_, A>,
    before: Option<&A::View>,
    after: &A::View,
) -> Result<(), ReconcileError> {
    write_value(writer.reborrow(), before, after)?;
    if before.is_none() && writer.value.is_bottom() {
        occupy(writer)?;
    }
    Ok(())
}

fn key_stays() -> ReconcileError {
    ReconcileError::reversal(
        "this map only grows; an `EpochMap`, an `ORMap` or an `LWWMap` can remove a key",
    )
}

impl<K: Ord + Clone + Debug, A: Lattice + View> View for Map<K, A> {
    map_basics!(A);

    fn view(&self) -> Self::View {
        view_entries(self)
    }

    fn diff(old: &Self, new: &Self) -> Self::Diff {
        let mut diff = MapDiff::default();
        for_each_unshared(&old.entries, &new.entries, |key, old, new| {
            diff.record(key, old, new)
        });
        diff
    }

    fn write(
        Writer { value: map, author }: Writer<'_, Self>,
        before: &Self::View,
        after: &Self::View,
    ) -> Result<(), ReconcileError> {
        write_entries(before, after, |key, before, after| {
            let after = after.ok_or_else(key_stays)?;
            map.update(key.clone(), |value| {
                write_lattice(author.writer(value), before, after)
            })
        })
    }
}

impl<K: Ord + Clone + Debug, A: Lattice + View> View for GMap<K, A> {
    as_field!(0: Map<K, A>);
}

/// A standard map may hold `k ↦ ⊥`, which is no entry.
macro_rules! standard_map {
    ($map:ty, $($generics:tt)*) => {
        impl<A: Lattice + View, $($generics)*> View for $map {
            map_basics!(A);

            fn view(&self) -> Self::View {
                view_entries(self.iter().filter(|(_, value)| !value.is_bottom()))
            }

            fn diff(old: &Self, new: &Self) -> Self::Diff {
                let is_entry = |value: &&A| !value.is_bottom();
                let added = new.keys().filter(|key| !old.contains_key(key));
                let mut diff = MapDiff::default();
                for key in old.keys().chain(added) {
                    diff.record(key, old.get(key).filter(is_entry), new.get(key).filter(is_entry));
                }
                diff
            }

            fn write(
                Writer { value: map, author }: Writer<'_, Self>,
                before: &Self::View,
                after: &Self::View,
            ) -> Result<(), ReconcileError> {
                write_entries(before, after, |key, before, after| {
                    let after = after.ok_or_else(key_stays)?;
                    let value = map.entry(key.clone()).or_insert_with(A::bottom);
                    write_lattice(author.writer(value), before, after)
                })
            }
        }
    };
}

standard_map!(BTreeMap<K, A>, K: Ord + Clone + Debug);
#[cfg(feature = "std")]
standard_map!(HashMap<K, A, S>, K: Ord + Hash + Clone + Debug, S: BuildHasher + Default);

impl<K: Ord + Clone + Debug, V: Clone + Debug + PartialEq> View for LWWMap<K, V> {
    type View = BTreeMap<K, V>;
    type Diff = MapDiff<K, V, ValueDiff<V>>;

    fn initial() -> Self {
        Self::new()
    }

    fn view(&self) -> BTreeMap<K, V> {
        let entries = self.iter();
        (entries.map(|(key, value)| (key.clone(), value.clone()))).collect()
    }

    fn diff(old: &Self, new: &Self) -> Self::Diff {
        let mut diff = MapDiff::default();
        for_each_unshared(&old.0.present, &new.0.present, |key, old, new| {
            // Equal registers share their value, so this spares a comparison of large ones.
            if old != new {
                let old = old.map(inserted);
                let new = new.map(inserted);
                diff.record_with(key, old, new, V::clone, |old, new| {
                    ValueDiff::between(old.clone(), new.clone())
                });
            }
        });
        diff
    }

    fn apply(view: &mut BTreeMap<K, V>, diff: &Self::Diff) {
        diff.apply(view, |value, diff| diff.apply(value));
    }

    fn write(
        Writer { value: map, author }: Writer<'_, Self>,
        before: &BTreeMap<K, V>,
        after: &BTreeMap<K, V>,
    ) -> Result<(), ReconcileError> {
        write_entries(before, after, |key, _, after| {
            match after {
                Some(value) => map.insert_at(author.me, author.time, key.clone(), value.clone()),
                None => map.remove_at(author.me, author.time, key),
            }
            Ok(())
        })
    }
}

impl<K: Ord + Clone + Debug, A: Lattice + View> View for EpochMap<K, A> {
    map_basics!(A);

    fn view(&self) -> Self::View {
        view_entries(self)
    }

    fn diff(old: &Self, new: &Self) -> Self::Diff {
        let mut diff = MapDiff::default();
        for_each_unshared(&old.0.present, &new.0.present, |key, old, new| {
            diff.record(key, old.map(Epoch::value), new.map(Epoch::value));
        });
        diff
    }

    fn write(
        Writer { value: map, author }: Writer<'_, Self>,
        before: &Self::View,
        after: &Self::View,
    ) -> Result<(), ReconcileError> {
        write_entries(before, after, |key, before, after| {
            match after {
                None => map.remove(key),
                // Someone has removed it meanwhile, and here a removal beats an edit.
                Some(_) if before.is_some() && map.0.removed.get(key).is_some() => {}
                Some(after) => write_in_epoch(author.writer(map), key, before, after)?,
            }
            Ok(())
        })
    }
}

/// Edits the entry of `key` in place. If that would lower it, the entry starts its next epoch instead.
fn write_in_epoch<K: Ord + Clone, A: Lattice + View>(
    Writer { value: map, author }: Writer<'_, EpochMap<K, A>>,
    key: &K,
    before: Option<&A::View>,
    after: &A::View,
) -> Result<(), ReconcileError> {
    let write = |map: &mut EpochMap<K, A>, before| {
        map.update(key.clone(), |value| {
            write_lattice(author.writer(value), before, after)
        })
    };
    let held = map.get(key).cloned();
    let refusal = match write(map, before) {
        Err(refusal) if refusal.is_reversal() => refusal,
        outcome => return outcome,
    };
    // A new epoch drops the whole entry, and `after` has only what the editor saw of it.
    if !is_same(&held.map(|held| held.view()).as_ref(), &before) {
        return Err(refusal.because(
            "this can go back only if its entry starts again, which would drop what others have written there meanwhile; edit a newer view",
        ));
    }
    map.remove(key);
    write(map, None)
}

impl<K: Ord + Clone + Debug, A: Lattice + View> EpochMap<K, A> {
    /// As [`View::reconcile`], for the entry of one key. `None` is the view of an absent key.
    ///
    /// # Errors
    ///
    /// If the value's type cannot make a change, or the entry must start again and has changed since
    /// `before`. Nothing changes then.
    pub fn reconcile_entry(
        &mut self,
        me: ReplicaId,
        key: K,
        before: Option<&A::View>,
        after: Option<&A::View>,
    ) -> Result<(), ReconcileError> {
        self.reconcile(me, &one_entry(&key, before), &one_entry(&key, after))
    }
}

impl<K: Ord + Clone + Debug, S: DotStore + View> View for nested::ORMap<K, S> {
    map_basics!(S);

    fn view(&self) -> Self::View {
        view_entries(self)
    }

    fn diff(old: &Self, new: &Self) -> Self::Diff {
        let mut diff = MapDiff::default();
        for_each_unshared(&old.entries, &new.entries, |key, old, new| {
            // Most entries of an unshared leaf are equal, and `==` is cheaper than an empty diff.
            if old != new {
                diff.record(key, old, new);
            }
        });
        diff
    }

    fn write(
        mut writer: Writer<'_, Self>,
        before: &Self::View,
        after: &Self::View,
    ) -> Result<(), ReconcileError> {
        let author = writer.author;
        let mut map = writer.handle();
        write_entries(before, after, |key, before, after| {
            let was_held = map.contains_key(key);
            match (before, after) {
                (_, Some(after)) => map.with_value(key, |value, ledger| {
                    write_store(author.under(ledger).writer(value), was_held, before, after)
                })?,
                (Some(before), None) if was_held => {
                    let is_gone = map.with_value(key, |value, ledger| {
                        remove_seen(
                            author.under(ledger).writer(value),
                            before,
                            &S::initial().view(),
                        )
                    })?;
                    if is_gone {
                        map.remove(key);
                    }
                }
                (_, None) => {}
            }
            Ok(())
        })
    }
}

/// Writes the value of a key that the edited view has.
fn write_store<S: DotStore + View>(
    mut writer: Writer<'_, S>,
    was_held: bool,
    before: Option<&S::View>,
    after: &S::View,
) -> Result<(), ReconcileError> {
    write_value(writer.reborrow(), before, after)?;
    // An entry that is blank because of what others removed meanwhile is not brought back.
    let is_wanted_empty = || before.is_none() || (was_held && is_same(after, &S::initial().view()));
    if writer.value.is_blank() && is_wanted_empty() {
        occupy(writer)?;
    }
    Ok(())
}

impl<K: Ord + Clone + Debug, S: DotStore + View> ORMap<K, S> {
    /// As [`View::reconcile`], for the entry of one key. `None` is the view of an absent key.
    ///
    /// # Errors
    ///
    /// If the value's type cannot make a change. Nothing changes then.
    pub fn reconcile_entry(
        &mut self,
        me: ReplicaId,
        key: K,
        before: Option<&S::View>,
        after: Option<&S::View>,
    ) -> Result<(), ReconcileError> {
        self.reconcile(me, &one_entry(&key, before), &one_entry(&key, after))
    }
}

fn one_entry<K: Ord + Clone, V: Clone>(key: &K, value: Option<&V>) -> BTreeMap<K, V> {
    BTreeMap::from_iter(value.map(|value| (key.clone(), value.clone())))
}
