use alloc::{borrow::ToOwned, vec::Vec};
use core::{borrow::Borrow, fmt, ops::RangeBounds};

use super::{MVRegister, ORMap, handle};
use crate::{
    DotStore, ReplicaId,
    causal::{Dot, Ledger, Run},
    compose::iter::sorted_iterator,
    sorted::SortedMap,
};

/// An [`RWSet`](crate::RWSet) inside a map. Its removals count as content until it is cleared.
#[derive(Clone)]
pub struct RWSet<T> {
    /// The writes of each element that no other has seen: `true` inserts, and `false` removes.
    latest: ORMap<T, MVRegister<bool>>,
    /// The elements whose latest writes all insert, so that a read never steps over the others.
    pub(crate) present: SortedMap<T, ()>,
}

handle!(RWSetEdit for RWSet<T>);

sorted_iterator!(whole
    /// The elements of an [`RWSet`](crate::RWSet), in order.
    RWSetIter<T>: <T, ()> => &'a T, |(element, _)| element
);

fn is_present(latest: &MVRegister<bool>) -> bool {
    latest.values().all(|inserted| *inserted)
}

impl<T> RWSet<T> {
    /// The empty set.
    #[must_use]
    pub fn new() -> Self {
        Self {
            latest: ORMap::new(),
            present: SortedMap::new(),
        }
    }

    /// Whether `value` is in the set.
    pub fn contains<Q: Ord + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.present.get(value).is_some()
    }

    /// The elements, in order.
    pub fn iter(&self) -> RWSetIter<'_, T> {
        RWSetIter::new(self.present.iter(), self.len())
    }

    crate::catalog::set_ends!();

    /// The elements within `range`; none if it ends before it starts.
    pub fn range<Q: Ord + ?Sized, R: RangeBounds<Q>>(
        &self,
        range: R,
    ) -> impl DoubleEndedIterator<Item = &T> + Clone
    where
        T: Borrow<Q>,
    {
        self.present.range(range).map(|(element, ())| element)
    }

    /// The number of elements.
    #[must_use]
    pub fn len(&self) -> usize {
        self.present.len()
    }

    /// Whether there are no elements.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// As [`RWSet::convert`](crate::RWSet::convert).
    #[must_use]
    pub fn convert<U: Ord + Clone>(&self, element: impl FnMut(&T) -> U) -> RWSet<U> {
        RWSet::from_latest(self.latest.convert(element, Clone::clone))
    }
}

impl<T: Ord + Clone> RWSet<T> {
    fn from_latest(latest: ORMap<T, MVRegister<bool>>) -> Self {
        let mut present = Vec::new();
        for (element, writes) in &latest {
            if is_present(writes) {
                present.push((element.clone(), ()));
            }
        }
        Self {
            present: SortedMap::from_sorted(present),
            latest,
        }
    }

    /// Brings `present` up to date, after the writes of `element` have changed.
    fn refresh(&mut self, element: &T) {
        if self.latest.get(element).is_some_and(is_present) {
            self.present.insert(element.clone(), ());
        } else {
            self.present.remove(element);
        }
    }
}

impl<T: Ord + Clone> RWSetEdit<'_, T> {
    /// Adds `value`, unless a concurrent removal says otherwise.
    pub fn insert(&mut self, me: ReplicaId, value: T) {
        self.store.present.insert(value.clone(), ());
        let mut latest = self.store.latest.__edit(self.ledger);
        latest.update(value, |writes| writes.set(me, true));
    }

    /// Removes `value`, also against concurrent inserts.
    pub fn remove<Q: ToOwned<Owned = T> + ?Sized>(&mut self, me: ReplicaId, value: &Q) {
        let value = value.to_owned();
        self.store.present.remove(&value);
        let mut latest = self.store.latest.__edit(self.ledger);
        latest.update(value, |writes| writes.set(me, false));
    }

    /// Forgets the inserts and the removals that are visible here.
    pub fn clear(&mut self) {
        self.store.present = SortedMap::new();
        self.store.latest.__edit(self.ledger).clear();
    }
}

impl<T: Ord + Clone> DotStore for RWSet<T> {
    type Edit<'a>
        = RWSetEdit<'a, T>
    where
        T: 'a;

    fn blank() -> Self {
        Self::new()
    }

    fn is_blank(&self) -> bool {
        self.latest.is_empty()
    }

    fn __edit<'a>(&'a mut self, ledger: &'a dyn Ledger) -> Self::Edit<'a> {
        RWSetEdit {
            store: self,
            ledger,
        }
    }

    fn __draft(&self) -> Self {
        Self {
            latest: self.latest.__draft(),
            present: self.present.draft(|()| ()),
        }
    }

    fn __for_each_run(&self, visit: &mut dyn FnMut(Run)) {
        self.latest.__for_each_run(visit);
    }

    fn __any_dot(&self) -> Option<Dot> {
        self.latest.__any_dot()
    }

    fn __remove_run(&mut self, run: Run) -> u64 {
        // Afterwards the index no longer says whose writes these were.
        let mut touched = Vec::new();
        self.latest
            .keys_within(run, &mut |element| touched.push(element.clone()));
        let removed = self.latest.__remove_run(run);
        for element in &touched {
            self.refresh(element);
        }
        removed
    }

    fn __copy_run(&mut self, source: &Self, run: Run) -> u64 {
        let copied = self.latest.__copy_run(&source.latest, run);
        source
            .latest
            .keys_within(run, &mut |element| self.refresh(element));
        copied
    }

    fn __unmatched(&self, other: &Self, visit: &mut dyn FnMut(Run)) {
        self.latest.__unmatched(&other.latest, visit);
    }

    fn __revive(&mut self, source: &Self, dot: Dot, name: Dot) -> bool {
        let is_found = self.latest.__revive(&source.latest, dot, name);
        source
            .latest
            .keys_within(dot.into(), &mut |element| self.refresh(element));
        is_found
    }

    fn __rewrite(&self, me: ReplicaId, ledger: &dyn Ledger) -> Self {
        Self {
            latest: self.latest.__rewrite(me, ledger),
            present: self.present.clone(),
        }
    }
}

impl<T> Default for RWSet<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: PartialEq> PartialEq for RWSet<T> {
    fn eq(&self, other: &Self) -> bool {
        self.latest == other.latest
    }
}

impl<T: Eq> Eq for RWSet<T> {}

impl<T: fmt::Debug> fmt::Debug for RWSet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.alternate() {
            return self.latest.fmt(f);
        }
        f.debug_set().entries(self.iter()).finish()
    }
}

impl<'a, T> IntoIterator for &'a RWSet<T> {
    type Item = &'a T;
    type IntoIter = RWSetIter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

#[cfg(feature = "serde")]
impl<T: serde::Serialize> serde::Serialize for RWSet<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.latest.serialize(serializer)
    }
}

#[cfg(feature = "serde")]
impl<'de, T: crate::encoding::OrdAndClone + serde::Deserialize<'de>> serde::Deserialize<'de>
    for RWSet<T>
{
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        ORMap::deserialize(deserializer).map(Self::from_latest)
    }
}
