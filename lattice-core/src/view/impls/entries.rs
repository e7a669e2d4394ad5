//! What the views of all sets and maps share: finding the keys that differ.

use alloc::collections::BTreeMap;
use core::fmt::Debug;

use crate::{
    ReconcileError, View,
    sorted::SortedMap,
    view::{Diff, MapDiff, Writer, is_same},
};

/// Visits each key once with its old and its new value, but for entries that the maps share.
pub(super) fn for_each_unshared<K: Ord + Clone, V: Clone>(
    old: &SortedMap<K, V>,
    new: &SortedMap<K, V>,
    mut visit: impl FnMut(&K, Option<&V>, Option<&V>),
) {
    new.for_each_against(old, |key, new, old| visit(key, old, Some(new)));
    old.for_each_against(new, |key, old, new| {
        if new.is_none() {
            visit(key, Some(old), None);
        }
    });
}

impl<K: Ord + Clone, V, D: Diff> MapDiff<K, V, D> {
    /// Adds what became of one key.
    pub(super) fn record<A: View<View = V, Diff = D>>(
        &mut self,
        key: &K,
        old: Option<&A>,
        new: Option<&A>,
    ) {
        self.record_with(key, old, new, A::view, A::diff);
    }

    pub(super) fn record_with<A>(
        &mut self,
        key: &K,
        old: Option<&A>,
        new: Option<&A>,
        view: impl FnOnce(&A) -> V,
        diff: impl FnOnce(&A, &A) -> D,
    ) {
        match (old, new) {
            (None, None) => {}
            (None, Some(new)) => drop(self.added.insert(key.clone(), view(new))),
            (Some(old), None) => drop(self.removed.insert(key.clone(), view(old))),
            (Some(old), Some(new)) => {
                let diff = diff(old, new);
                if !diff.is_empty() {
                    self.changed.insert(key.clone(), diff);
                }
            }
        }
    }
}

pub(super) fn view_entries<'a, K: Ord + Clone + 'a, A: View + 'a>(
    entries: impl IntoIterator<Item = (&'a K, &'a A)>,
) -> BTreeMap<K, A::View> {
    let entries = entries.into_iter();
    (entries.map(|(key, value)| (key.clone(), value.view()))).collect()
}

/// Calls `write` with the two views of each key whose entry differs.
pub(super) fn write_entries<K: Ord + Debug, V: Debug + PartialEq>(
    before: &BTreeMap<K, V>,
    after: &BTreeMap<K, V>,
    mut write: impl FnMut(&K, Option<&V>, Option<&V>) -> Result<(), ReconcileError>,
) -> Result<(), ReconcileError> {
    let mut earlier = before.iter().peekable();
    let mut later = after.iter().peekable();
    loop {
        let key = match (earlier.peek(), later.peek()) {
            (None, None) => return Ok(()),
            (Some((key, _)), None) | (None, Some((key, _))) => *key,
            (Some((left, _)), Some((right, _))) => *left.min(right),
        };
        let is_next = |(next, _): &(&K, &V)| core::ptr::eq(*next, key) || *next == key;
        let before = earlier.next_if(is_next).map(|(_, value)| value);
        let after = later.next_if(is_next).map(|(_, value)| value);
        if !is_same(&before, &after) {
            write(key, before, after).map_err(|error| error.at_key(key))?;
        }
    }
}

/// Writes a value whose earlier view may have been absent.
pub(super) fn write_value<A: View>(
    writer: Writer<'_, A>,
    before: Option<&A::View>,
    after: &A::View,
) -> Result<(), ReconcileError> {
    match before {
        Some(before) => A::write(writer, before, after),
        None => A::write(writer, &A::initial().view(), after),
    }
}

/// Makes the smallest write that keeps the key of a value that has none.
pub(super) fn occupy<A: View>(mut writer: Writer<'_, A>) -> Result<(), ReconcileError> {
    if (1..=2).any(|irreducibles| A::__occupy(writer.reborrow(), irreducibles)) {
        return Ok(());
    }
    Err(ReconcileError::new(
        "a map keeps a key only while its value holds a write, and this one is empty; fill it in, leave the key out, or hold such values in an `EpochMap<_, Root<_>>`, which can keep an empty one",
    ))
}

/// The first step of removing a dot store. Returns whether all of it can go.
///
/// If others have edited it since `before`, this undoes only what `before` shows. So their edits beat
/// the removal, as they would have beaten one made at that time.
pub(super) fn remove_seen<S: View>(
    mut writer: Writer<'_, S>,
    before: &S::View,
    blank: &S::View,
) -> Result<bool, ReconcileError> {
    if is_same(&writer.value.view(), before) {
        return Ok(true);
    }
    S::write(writer.reborrow(), before, blank)?;
    Ok(is_same(&writer.value.view(), blank))
}
