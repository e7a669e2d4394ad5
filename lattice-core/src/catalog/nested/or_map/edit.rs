//! The handle of a map, and the ledger that it lends to the handles of its values.

use core::{
    borrow::Borrow,
    cell::{OnceCell, RefCell},
    mem,
    num::NonZeroU64,
};

use triomphe::Arc;

use super::{ORMap, ORMapEdit, indexed_key, open_value::OpenValue};
use crate::{
    DotStore, ReplicaId,
    catalog::rejected_keys,
    causal::{Dot, DotIndex, Ledger, Run},
};

impl<K: Ord + Clone, S: DotStore> ORMapEdit<'_, K, S> {
    /// Edits the value of `key`, which starts blank, and returns what `edit` returns. The key is in
    /// the map for as long as its value holds a write.
    #[inline]
    pub fn update<R>(&mut self, key: K, edit: impl FnOnce(&mut S::Edit<'_>) -> R) -> R {
        self.with_value(&key, |value, ledger| edit(&mut value.__edit(ledger)))
    }

    /// As [`ORMap::update_existing`](crate::ORMap::update_existing).
    pub fn update_existing<Q: Ord + ?Sized, R>(
        &mut self,
        key: &Q,
        edit: impl FnOnce(&mut S::Edit<'_>) -> R,
    ) -> Option<R>
    where
        K: Borrow<Q>,
    {
        let (key, _) = self.get_key_value(key)?;
        Some(self.update(key.clone(), edit))
    }

    /// Removes the entries for which `keep` returns `false`.
    pub fn retain(&mut self, keep: impl FnMut(&K, &S) -> bool) {
        for key in rejected_keys(&*self.store, keep) {
            self.remove(&key);
        }
    }

    /// Undoes the writes under `key` that are visible here. Concurrent ones survive.
    pub fn remove<Q: Ord + ?Sized>(&mut self, key: &Q)
    where
        K: Borrow<Q>,
    {
        self.take(key);
    }

    /// As [`ORMap::rename`](crate::ORMap::rename).
    pub fn rename<Q: Ord + ?Sized>(&mut self, me: ReplicaId, from: &Q, to: K) -> bool
    where
        K: Borrow<Q>,
    {
        if to.borrow() == from {
            return self.contains_key(from);
        }
        let Some(moved) = self.take(from) else {
            return false;
        };
        self.take::<K>(&to);
        self.with_value(&to, |value, ledger| *value = moved.__rewrite(me, ledger));
        true
    }

    /// Removes every key that is visible here.
    pub fn clear(&mut self) {
        let cleared = mem::take(self.store);
        (cleared.index).for_each_run(&mut |run| self.ledger.retire_run(run));
    }

    /// Removes `key`, retires its writes, and returns the value that held them.
    fn take<Q: Ord + ?Sized>(&mut self, key: &Q) -> Option<S>
    where
        K: Borrow<Q>,
    {
        let value = self.store.entries.remove(key)?;
        value.__for_each_run(&mut |run| {
            self.store.index.remove(run, &mut |_, _| {});
            self.ledger.retire_run(run);
        });
        Some(value)
    }

    /// Lends out the value of `key`, with the ledger that its edits must report to.
    #[inline]
    pub(crate) fn with_value<R>(
        &mut self,
        key: &K,
        edit: impl FnOnce(&mut S, &dyn Ledger) -> R,
    ) -> R {
        let ORMap { entries, index } = &mut *self.store;
        let mut open = OpenValue::of(entries, key);
        let value = open.get();
        let ledger = UnderKey {
            key,
            indexed_key: indexed_key(index, value).map_or_else(OnceCell::new, OnceCell::from),
            index: RefCell::new(index),
            above: self.ledger,
        };
        edit(value, &ledger)
    }
}

/// Keeps a map's index in step with the edits under one of its keys.
struct UnderKey<'a, K> {
    key: &'a K,
    /// The index's copy of `key`. A key that has no dots yet is copied at its first write.
    indexed_key: OnceCell<Arc<K>>,
    index: RefCell<&'a mut DotIndex<K>>,
    /// The ledger of the map around this one, or the context.
    above: &'a dyn Ledger,
}

impl<K: Clone> Ledger for UnderKey<'_, K> {
    fn mint_run(&self, me: ReplicaId, len: NonZeroU64) -> Run {
        let key = self.indexed_key.get_or_init(|| Arc::new(self.key.clone()));
        let run = self.above.mint_run(me, len);
        self.index.borrow_mut().insert(run, key);
        run
    }

    fn retire_run(&self, run: Run) {
        self.index.borrow_mut().remove(run, &mut |_, _| {});
        self.above.retire_run(run);
    }

    fn has_seen(&self, dot: Dot) -> bool {
        self.above.has_seen(dot)
    }
}
