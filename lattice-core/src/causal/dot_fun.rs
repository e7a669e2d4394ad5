use alloc::vec::Vec;
use core::fmt;

use super::{Dot, DotStore, Ledger, Run};
use crate::{ReplicaId, sorted::SortedMap};

/// A value for each live dot: what the leaves of a tree of dot stores are made of.
#[derive(PartialEq, Eq)]
pub(crate) struct DotFun<V>(pub(crate) SortedMap<Dot, V>);

impl<V> DotFun<V> {
    pub(crate) const fn new() -> Self {
        Self(SortedMap::new())
    }

    pub(crate) fn values(&self) -> impl DoubleEndedIterator<Item = &V> + Clone {
        self.0.iter().map(|(_, value)| value)
    }

    pub(crate) fn convert<U>(&self, mut value: impl FnMut(&V) -> U) -> DotFun<U> {
        let entries = self.0.iter().map(|(dot, old)| (*dot, value(old)));
        DotFun(SortedMap::from_sorted(entries.collect()))
    }
}

impl<V: Clone> DotFun<V> {
    #[inline]
    pub(crate) fn add(&mut self, ledger: &dyn Ledger, me: ReplicaId, value: V) {
        self.0.insert(ledger.mint(me), value);
    }

    #[inline]
    pub(crate) fn clear(&mut self, ledger: &dyn Ledger) {
        for (dot, _) in core::mem::take(&mut self.0).iter() {
            ledger.retire(*dot);
        }
    }

    /// Takes out the values of `run`, and returns their number.
    #[inline]
    pub(crate) fn drain(&mut self, run: Run, mut visit: impl FnMut(Dot, V)) -> u64 {
        let mut take = |dot| self.0.remove(&dot).map(|value| visit(dot, value));
        if run.len() == 1 {
            return take(run.first).map_or(0, |()| 1);
        }
        let held: Vec<_> = self.0.range(run.range()).map(|(dot, _)| *dot).collect();
        for dot in &held {
            if let Some(value) = self.0.remove(dot) {
                visit(*dot, value);
            }
        }
        held.len() as u64
    }

    /// Visits the values of `run`, and returns their number.
    #[inline]
    pub(crate) fn within(&self, run: Run, mut visit: impl FnMut(Dot, &V)) -> u64 {
        if run.len() == 1 {
            let value = self.0.get(&run.first);
            return value.map(|value| visit(run.first, value)).map_or(0, |()| 1);
        }
        let held = self.0.range(run.range());
        held.map(|(dot, value)| visit(*dot, value)).count() as u64
    }

    /// `DotStore::__unmatched`, where `is_same` says whether two values are one write.
    #[inline]
    pub(crate) fn unmatched_by(
        &self,
        other: &Self,
        is_same: fn(&V, &V) -> bool,
        visit: &mut dyn FnMut(Run),
    ) {
        // No edit changes the payload of a dot.
        if self.0.is_origin_of(&other.0) {
            return;
        }
        self.0.for_each_against(&other.0, |dot, mine, theirs| {
            if !theirs.is_some_and(|theirs| is_same(mine, theirs)) {
                visit((*dot).into());
            }
        });
    }

    /// Writes `value` over everything that is here.
    #[inline]
    pub(crate) fn replace(&mut self, ledger: &dyn Ledger, me: ReplicaId, value: V) {
        self.clear(ledger);
        self.add(ledger, me, value);
    }
}

impl<V: Clone + PartialEq> DotStore for DotFun<V> {
    type Edit<'a>
        = ()
    where
        V: 'a;

    #[inline]
    fn blank() -> Self {
        Self::new()
    }

    #[inline]
    fn is_blank(&self) -> bool {
        self.0.is_empty()
    }

    fn __edit(&mut self, _: &dyn Ledger) {}

    #[inline]
    fn __draft(&self) -> Self {
        Self(self.0.draft(V::clone))
    }

    fn __for_each_run(&self, visit: &mut dyn FnMut(Run)) {
        self.0.iter().for_each(|(dot, _)| visit((*dot).into()));
    }

    #[inline]
    fn __any_dot(&self) -> Option<Dot> {
        self.0.iter().next().map(|(dot, _)| *dot)
    }

    #[inline]
    fn __remove_run(&mut self, run: Run) -> u64 {
        self.drain(run, |_, _| {})
    }

    #[inline]
    fn __copy_run(&mut self, source: &Self, run: Run) -> u64 {
        source.within(run, |dot, value| self.0.insert(dot, value.clone()))
    }

    #[inline]
    fn __unmatched(&self, other: &Self, visit: &mut dyn FnMut(Run)) {
        self.unmatched_by(other, V::eq, visit);
    }

    fn __revive(&mut self, source: &Self, dot: Dot, name: Dot) -> bool {
        source.within(dot.into(), |_, value| self.0.insert(name, value.clone())) > 0
    }

    /// The new dots keep the order of the old ones, by which registers break ties.
    fn __rewrite(&self, me: ReplicaId, ledger: &dyn Ledger) -> Self {
        let writes = self.values().map(|value| (ledger.mint(me), value.clone()));
        Self(SortedMap::from_unsorted(writes.collect(), |_, _| {}))
    }
}

impl<V: fmt::Debug> fmt::Debug for DotFun<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.0.iter()).finish()
    }
}

impl<V> Clone for DotFun<V> {
    #[inline]
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<V> Default for DotFun<V> {
    fn default() -> Self {
        Self::new()
    }
}
