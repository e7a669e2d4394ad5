use super::{Dot, DotStore, Ledger};
use crate::{ReplicaId, store::Store};

/// A value for each live dot: what the leaves of a tree of dot stores are made of.
#[derive(PartialEq, Eq)]
pub(crate) struct DotFun<V>(pub(crate) Store<Dot, V>);

impl<V> DotFun<V> {
    pub(crate) const fn new() -> Self {
        Self(Store::new())
    }

    pub(crate) fn values(&self) -> impl DoubleEndedIterator<Item = &V> + Clone {
        self.0.iter().map(|(_, value)| value)
    }

    pub(crate) fn convert<U>(&self, mut value: impl FnMut(&V) -> U) -> DotFun<U> {
        let entries = self.0.iter().map(|(dot, old)| (*dot, value(old)));
        DotFun(Store::from_sorted(entries.collect()))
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

    fn __for_each_dot(&self, visit: &mut dyn FnMut(Dot)) {
        self.0.iter().for_each(|(dot, _)| visit(*dot));
    }

    #[inline]
    fn __remove_dot(&mut self, dot: Dot) -> bool {
        self.0.remove(&dot).is_some()
    }

    #[inline]
    fn __copy_dot(&mut self, source: &Self, dot: Dot) -> bool {
        source
            .0
            .get(&dot)
            .map(|value| self.0.insert(dot, value.clone()))
            .is_some()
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
