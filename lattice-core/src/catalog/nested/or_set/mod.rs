//! The add-wins set as a dot store. This file has its data, its reads and its handle.

mod dots;
mod store;

use alloc::vec::Vec;
use core::{borrow::Borrow, fmt, mem, ops::RangeBounds};

use super::handle;
use crate::{
    ReplicaId,
    causal::{Dot, ElementIndex, Ledger},
    compose::iter::sorted_iterator,
    sorted::SortedMap,
    traits::Skip,
};
use dots::Dots;

/// Up to this many elements, a scan finds a dot as soon as an index would.
const MAX_UNINDEXED: usize = 8;

/// An [`ORSet`](crate::ORSet) inside a map.
pub struct ORSet<T> {
    pub(crate) by_value: SortedMap<T, Dots>,
    /// Either every live dot, or none. It is built at the ninth element, or at the first that is inserted
    /// again, and is dropped when the set empties. Without it, each element has one dot.
    ///
    /// Elements that are equal can still differ, in a field that `Ord` skips. This keeps what each dot
    /// wrote, which is what gets encoded. `by_value` shows that of the least dot, so that all replicas
    /// show the same.
    by_dot: ElementIndex<T>,
}

sorted_iterator!(whole
    /// The elements of an [`ORSet`](crate::ORSet), in order.
    ORSetIter<T>: <T, Dots> => &'a T, |(element, _)| element
);

handle!(ORSetEdit for ORSet<T>);

impl<T> ORSet<T> {
    /// The empty set.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            by_dot: ElementIndex::new(),
            by_value: SortedMap::new(),
        }
    }

    /// The number of elements.
    #[must_use]
    pub const fn len(&self) -> usize {
        self.by_value.len()
    }

    /// Whether there are no elements.
    #[must_use]
    pub const fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether `value` is in the set.
    #[inline]
    pub fn contains<Q: Ord + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.by_value.get(value).is_some()
    }

    /// The elements, in order.
    pub fn iter(&self) -> ORSetIter<'_, T> {
        ORSetIter::new(self.by_value.iter(), self.len())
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
        self.by_value.range(range).map(|(element, _)| element)
    }

    /// As [`ORSet::convert`](crate::ORSet::convert).
    #[must_use]
    pub fn convert<U: Ord + Clone>(&self, mut element: impl FnMut(&T) -> U) -> ORSet<U> {
        let mut inserts = Vec::with_capacity(self.len());
        self.for_each_insert(&mut |dot, old| inserts.push((dot, element(old))));
        ORSet::from_inserts(inserts)
    }

    #[inline]
    fn is_indexed(&self) -> bool {
        !self.by_dot.is_empty()
    }

    /// The number of live dots.
    fn insert_count(&self) -> usize {
        self.by_dot.len().max(self.len())
    }

    /// The insert of a set that has just one, as most δs do. `None` proves nothing.
    #[inline]
    fn sole_insert(&self) -> Option<(Dot, &T)> {
        match self.by_value.only() {
            Some((element, dots)) if !self.is_indexed() => Some((dots.least(), element)),
            _ => None,
        }
    }

    /// Visits each live dot, in order, with the element that it inserted.
    fn for_each_insert<'a>(&'a self, visit: &mut dyn FnMut(Dot, &'a T)) {
        match self.sole_insert() {
            Some((dot, element)) => visit(dot, element),
            None => self.for_each_insert_past(&Skip::default(), visit),
        }
    }

    /// The same, for those that `skip` does not pass.
    fn for_each_insert_past<'a>(&'a self, skip: &Skip, visit: &mut dyn FnMut(Dot, &'a T)) {
        if self.is_indexed() {
            return self.by_dot.for_each_past(skip, visit);
        }
        // An insertion sort, since the standard one would be compiled for each type of element.
        let mut inserts: Vec<(Dot, &T)> = Vec::with_capacity(self.len());
        for (element, dots) in self.by_value.iter() {
            let mut at = inserts.len();
            while at > 0 && inserts[at - 1].0 > dots.least() {
                at -= 1;
            }
            inserts.insert(at, (dots.least(), element));
        }
        for (dot, element) in inserts {
            if !skip.passes(1) {
                visit(dot, element);
            }
        }
    }

    /// The element that `dot` inserted, if that insert is live.
    #[inline]
    fn element_of(&self, dot: Dot) -> Option<&T> {
        if self.is_indexed() {
            return self.by_dot.get(dot);
        }
        if let Some((element, dots)) = self.by_value.only() {
            return (dots.least() == dot).then_some(element);
        }
        for (element, dots) in self.by_value.iter() {
            if dots.least() == dot {
                return Some(element);
            }
        }
        None
    }

    /// Visits the dots for which `other` has no equal element.
    fn for_each_unmatched(&self, other: &Self, visit: &mut dyn FnMut(Dot))
    where
        T: PartialEq,
    {
        if self.is_indexed() && other.is_indexed() {
            return self.by_dot.for_each_unmatched(&other.by_dot, visit);
        }
        self.for_each_insert(&mut |dot, mine| {
            if other.element_of(dot) != Some(mine) {
                visit(dot);
            }
        });
    }
}

impl<T: Ord + Clone> ORSet<T> {
    /// The dots must ascend strictly.
    fn from_inserts(inserts: Vec<(Dot, T)>) -> Self {
        if inserts.len() <= MAX_UNINDEXED {
            let mut set = Self::new();
            for (dot, element) in inserts {
                set.add(dot, element);
            }
            return set;
        }
        let mut by_value = Vec::with_capacity(inserts.len());
        for (dot, element) in &inserts {
            by_value.push((element.clone(), Dots::One(*dot)));
        }
        Self {
            by_value: SortedMap::from_unsorted(by_value, Dots::extend),
            by_dot: ElementIndex::from_sorted(inserts),
        }
    }

    /// Adds an insert beside those that `element` has.
    fn add(&mut self, dot: Dot, element: T) {
        if self.is_empty() {
            self.by_value = SortedMap::one(element, Dots::One(dot));
            return;
        }
        let is_indexed = self.index_if_needed(&element);
        let mut entry = self.by_value.entry(&element);
        if is_indexed {
            self.by_dot.insert(dot, element.clone());
        }
        match entry.get_mut() {
            Some(dots) => {
                dots.extend(&Dots::One(dot));
                self.show_least_insert(&element);
            }
            None => entry.insert(element, Dots::One(dot)),
        }
    }

    /// Replaces the key that equals `element` with what its least dot wrote.
    #[cold]
    fn show_least_insert(&mut self, element: &T) {
        let least = (self.by_value.get(element)).and_then(|dots| self.by_dot.get(dots.least()));
        if let Some(least) = least.cloned()
            && let Some(dots) = self.by_value.remove(element)
        {
            self.by_value.insert(least, dots);
        }
    }

    /// Builds the index, if inserting `element` takes one. Returns whether there is one.
    #[inline]
    fn index_if_needed(&mut self, element: &T) -> bool {
        // If `by_value` keeps an older, equal element, only the index can hold the new one.
        if !self.is_indexed()
            && (self.len() >= MAX_UNINDEXED || self.by_value.get(element).is_some())
        {
            self.build_index();
        }
        self.is_indexed()
    }

    #[cold]
    fn build_index(&mut self) {
        let mut inserts = Vec::with_capacity(self.len());
        self.for_each_insert(&mut |dot, element| inserts.push((dot, element.clone())));
        self.by_dot = ElementIndex::from_sorted(inserts);
    }
}

impl<T: Ord + Clone> ORSetEdit<'_, T> {
    /// Adds `value`, also against a concurrent removal.
    #[inline]
    pub fn insert(&mut self, me: ReplicaId, value: T) {
        if self.store.is_empty() {
            return self.store.add(self.ledger.mint(me), value);
        }
        let is_indexed = self.store.index_if_needed(&value);
        let ORSet { by_value, by_dot } = &mut *self.store;
        let mut entry = by_value.entry(&value);
        // Cloned first, so that a panic in it leaves no dot without its element.
        let copy = is_indexed.then(|| value.clone());
        let dot = self.ledger.mint(me);
        // The new dot comes before the old ones go, so that the index is never empty in between.
        if let Some(copy) = copy {
            by_dot.insert(dot, copy);
        }
        if let Some((_, replaced)) = entry.get() {
            retire(replaced, by_dot, self.ledger);
            // The old key goes too, since it may differ from `value` in what `Ord` skips.
            entry.remove();
            entry = by_value.entry(&value);
        }
        entry.insert(value, Dots::One(dot));
    }

    /// Undoes the inserts of `value` that are visible here.
    #[inline]
    pub fn remove<Q: Ord + ?Sized>(&mut self, value: &Q)
    where
        T: Borrow<Q>,
    {
        if let Some(dots) = self.store.by_value.remove(value) {
            retire(&dots, &mut self.store.by_dot, self.ledger);
        }
    }

    /// Removes every element that is visible here.
    pub fn clear(&mut self) {
        mem::take(self.store).for_each_insert(&mut |dot, _| self.ledger.retire(dot));
    }
}

fn retire<T: Clone>(dots: &Dots, by_dot: &mut ElementIndex<T>, ledger: &dyn Ledger) {
    dots.for_each(&mut |dot| {
        if !by_dot.is_empty() {
            by_dot.discard(dot);
        }
        ledger.retire(dot);
    });
}

impl<T> Default for ORSet<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Clone for ORSet<T> {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            by_dot: self.by_dot.clone(),
            by_value: self.by_value.clone(),
        }
    }
}

impl<T: PartialEq> PartialEq for ORSet<T> {
    fn eq(&self, other: &Self) -> bool {
        let mut is_equal = self.insert_count() == other.insert_count();
        if is_equal && !self.by_value.is_same(&other.by_value) {
            self.for_each_unmatched(other, &mut |_| is_equal = false);
        }
        is_equal
    }
}

impl<T: Eq> Eq for ORSet<T> {}

impl<T: fmt::Debug> fmt::Debug for ORSet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.alternate() {
            let mut inserts = f.debug_map();
            self.for_each_insert(&mut |dot, element| _ = inserts.entry(&dot, element));
            return inserts.finish();
        }
        f.debug_set().entries(self).finish()
    }
}

impl<'a, T> IntoIterator for &'a ORSet<T> {
    type Item = &'a T;
    type IntoIter = ORSetIter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

#[cfg(feature = "serde")]
impl<T: serde::Serialize> serde::Serialize for ORSet<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.sole_insert() {
            Some((dot, element)) => crate::causal::encode_write(dot, element, serializer),
            None => crate::causal::encode_writes(&|visit| self.for_each_insert(visit), serializer),
        }
    }
}

#[cfg(feature = "serde")]
impl<'de, T: crate::encoding::OrdAndClone + serde::Deserialize<'de>> serde::Deserialize<'de>
    for ORSet<T>
{
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        crate::causal::decode_writes(deserializer).map(Self::from_inserts)
    }
}
