use alloc::vec::Vec;
use core::{fmt, mem};

use super::{
    dot::{Dot, Run},
    dot_store::{DotStore, Ledger},
};
use crate::{ReplicaId, sorted::SortedMap};

/// A value for each live dot: what the leaves of a tree of dot stores are made of.
#[derive(PartialEq, Eq)]
pub(crate) struct DotFun<V> {
    pub(crate) by_dot: SortedMap<Dot, V>,
}

impl<V> DotFun<V> {
    pub(crate) const fn new() -> Self {
        Self {
            by_dot: SortedMap::new(),
        }
    }

    pub(crate) fn values(&self) -> impl DoubleEndedIterator<Item = &V> + Clone {
        self.by_dot.iter().map(|(_, value)| value)
    }

    /// Visits the writes in the order of their dots.
    pub(super) fn for_each(&self, visit: &mut dyn FnMut(Dot, &V)) {
        // Fast path: one write, as in most registers and δs, needs no iterator.
        if let Some((dot, value)) = self.by_dot.only() {
            return visit(*dot, value);
        }
        for (dot, value) in self.by_dot.iter() {
            visit(*dot, value);
        }
    }

    pub(crate) fn convert<U>(&self, mut value: impl FnMut(&V) -> U) -> DotFun<U> {
        let mut writes = Vec::with_capacity(self.by_dot.len());
        self.for_each(&mut |dot, old| writes.push((dot, value(old))));
        DotFun {
            by_dot: SortedMap::from_sorted(writes),
        }
    }
}

impl<V: Clone> DotFun<V> {
    #[inline]
    pub(crate) fn add(&mut self, ledger: &dyn Ledger, me: ReplicaId, value: V) {
        self.by_dot.insert(ledger.mint(me), value);
    }

    #[inline]
    pub(crate) fn clear(&mut self, ledger: &dyn Ledger) {
        mem::take(self).for_each(&mut |dot, _| ledger.retire(dot));
    }

    /// Visits the writes of `run`, and returns their number.
    fn within(&self, run: Run, visit: &mut dyn FnMut(Dot, &V)) -> u64 {
        if run.len() == 1 {
            let Some(value) = self.by_dot.get(&run.first) else {
                return 0;
            };
            visit(run.first, value);
            return 1;
        }
        let mut count = 0;
        for (dot, value) in self.by_dot.range(run.range()) {
            visit(*dot, value);
            count += 1;
        }
        count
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
        if self.by_dot.is_origin_of(&other.by_dot) {
            return;
        }
        self.by_dot
            .for_each_against(&other.by_dot, |dot, mine, theirs| {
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
    /// Only the handles of the types around it edit it.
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
        self.by_dot.is_empty()
    }

    fn __edit(&mut self, _: &dyn Ledger) {}

    #[inline]
    fn __draft(&self) -> Self {
        Self {
            by_dot: self.by_dot.draft(V::clone),
        }
    }

    fn __for_each_run(&self, visit: &mut dyn FnMut(Run)) {
        self.for_each(&mut |dot, _| visit(dot.into()));
    }

    #[inline]
    fn __any_dot(&self) -> Option<Dot> {
        let (dot, _) = self.by_dot.iter().next()?;
        Some(*dot)
    }

    #[inline]
    fn __remove_run(&mut self, run: Run) -> u64 {
        if run.len() == 1 {
            return u64::from(self.by_dot.remove(&run.first).is_some());
        }
        let mut held = Vec::new();
        let count = self.within(run, &mut |dot, _| held.push(dot));
        for dot in &held {
            self.by_dot.remove(dot);
        }
        count
    }

    #[inline]
    fn __copy_run(&mut self, source: &Self, run: Run) -> u64 {
        source.within(run, &mut |dot, value| {
            self.by_dot.insert(dot, value.clone())
        })
    }

    #[inline]
    fn __unmatched(&self, other: &Self, visit: &mut dyn FnMut(Run)) {
        self.unmatched_by(other, V::eq, visit);
    }

    fn __revive(&mut self, source: &Self, dot: Dot, name: Dot) -> bool {
        let Some(value) = source.by_dot.get(&dot) else {
            return false;
        };
        self.by_dot.insert(name, value.clone());
        true
    }

    /// The new dots keep the order of the old ones, by which registers break ties.
    fn __rewrite(&self, me: ReplicaId, ledger: &dyn Ledger) -> Self {
        let mut rewritten = Self::new();
        self.for_each(&mut |_, value| rewritten.add(ledger, me, value.clone()));
        rewritten
    }
}

impl<V: fmt::Debug> fmt::Debug for DotFun<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.by_dot.iter()).finish()
    }
}

impl<V> Clone for DotFun<V> {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            by_dot: self.by_dot.clone(),
        }
    }
}

impl<V> Default for DotFun<V> {
    fn default() -> Self {
        Self::new()
    }
}
