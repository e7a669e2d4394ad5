use alloc::{vec, vec::Vec};
use core::{borrow::Borrow, fmt, mem, ops::RangeBounds, slice};

use triomphe::Arc;

use super::handle;
use crate::{
    DotStore, ReplicaId,
    causal::{Dot, DotFun, Ledger, Run},
    compose::iter::store_iterator,
    sorted::SortedMap,
};

/// An [`ORSet`](crate::ORSet) inside a map.
pub struct ORSet<T> {
    /// Left empty for a first dot until a second comes, so that most δs are one allocation.
    by_dot: DotFun<T>,
    pub(crate) by_value: SortedMap<T, Dots>,
}

/// The live inserts of one element: one, unless replicas inserted it concurrently.
#[derive(Clone)]
pub(crate) enum Dots {
    One(Dot),
    // A thin pointer keeps this enum as small as a dot.
    Many(Arc<Vec<Dot>>),
}

impl Dots {
    #[inline]
    fn as_slice(&self) -> &[Dot] {
        match self {
            Self::One(dot) => slice::from_ref(dot),
            Self::Many(dots) => dots,
        }
    }

    fn extend(&mut self, more: &Self) {
        if let Self::One(dot) = *self {
            *self = Self::Many(Arc::new(vec![dot]));
        }
        if let Self::Many(dots) = self {
            Arc::make_mut(dots).extend_from_slice(more.as_slice());
        }
    }

    fn remove_one_of_many(&mut self, dot: Dot) {
        let Self::Many(dots) = self else { return };
        Arc::make_mut(dots).retain(|held| *held != dot);
        if let [only] = dots[..] {
            *self = Self::One(only);
        }
    }
}

store_iterator!(whole
    /// The elements of an [`ORSet`](crate::ORSet), in order.
    ORSetIter<T>: <T, Dots> => &'a T, |(element, _)| element
);

handle!(ORSetEdit for ORSet<T>);

impl<T> ORSet<T> {
    /// The empty set.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            by_dot: DotFun::new(),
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
        let by_dot = self.dots().map(|(dot, old)| (dot, element(old)));
        ORSet::from_dots(DotFun(SortedMap::from_sorted(by_dot.collect())))
    }

    fn from_dots(by_dot: DotFun<T>) -> Self
    where
        T: Ord + Clone,
    {
        let inverted = by_dot
            .0
            .iter()
            .map(|(dot, value)| (value.clone(), Dots::One(*dot)));
        let by_value = SortedMap::from_unsorted(inverted.collect(), Dots::extend);
        Self { by_dot, by_value }
    }

    /// The only dot and its element, if `by_dot` has left it out.
    #[inline]
    fn unindexed(&self) -> Option<(Dot, &T)> {
        if !self.by_dot.0.is_empty() {
            return None;
        }
        let (value, dots) = self.by_value.only()?;
        Some((dots.as_slice()[0], value))
    }

    fn dots(&self) -> impl Iterator<Item = (Dot, &T)> {
        let indexed = self.by_dot.0.iter().map(|(dot, value)| (*dot, value));
        self.unindexed().into_iter().chain(indexed)
    }

    #[inline]
    fn one(dot: Dot, value: T) -> Self {
        Self {
            by_dot: DotFun::new(),
            by_value: SortedMap::one(value, Dots::One(dot)),
        }
    }

    #[inline]
    fn complete_index(&mut self)
    where
        T: Clone,
    {
        if let Some((dot, value)) = self.unindexed() {
            self.by_dot = DotFun(SortedMap::one(dot, value.clone()));
        }
    }
}

impl<T: Ord + Clone> ORSetEdit<'_, T> {
    /// Adds `value`, also against a concurrent removal.
    #[inline]
    pub fn insert(&mut self, me: ReplicaId, value: T) {
        if self.store.is_empty() {
            *self.store = ORSet::one(self.ledger.mint(me), value);
            return;
        }
        self.store.complete_index();
        let ORSet { by_dot, by_value } = &mut *self.store;
        let mut entry = by_value.entry(&value);
        if let Some((_, replaced)) = entry.get() {
            retire(replaced, by_dot, self.ledger);
        }
        let dot = self.ledger.mint(me);
        by_dot.0.insert(dot, value.clone());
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
        mem::take(self.store)
            .dots()
            .for_each(|(dot, _)| self.ledger.retire(dot));
    }
}

#[inline]
fn retire<T: Clone>(dots: &Dots, by_dot: &mut DotFun<T>, ledger: &dyn Ledger) {
    for dot in dots.as_slice() {
        by_dot.0.remove(dot);
        ledger.retire(*dot);
    }
}

impl<T: Ord + Clone> DotStore for ORSet<T> {
    type Edit<'a>
        = ORSetEdit<'a, T>
    where
        T: 'a;

    #[inline]
    fn blank() -> Self {
        Self::new()
    }

    #[inline]
    fn is_blank(&self) -> bool {
        self.is_empty()
    }

    #[inline]
    fn __edit<'a>(&'a mut self, ledger: &'a dyn Ledger) -> Self::Edit<'a> {
        ORSetEdit {
            store: self,
            ledger,
        }
    }

    #[inline]
    fn __draft(&self) -> Self {
        Self {
            by_dot: self.by_dot.__draft(),
            by_value: self.by_value.draft(Dots::clone),
        }
    }

    fn __for_each_run(&self, visit: &mut dyn FnMut(Run)) {
        self.dots().for_each(|(dot, _)| visit(dot.into()));
    }

    #[inline]
    fn __any_dot(&self) -> Option<Dot> {
        self.dots().next().map(|(dot, _)| dot)
    }

    #[inline]
    fn __remove_run(&mut self, run: Run) -> u64 {
        if (self.unindexed()).is_some_and(|(only, _)| run.range().contains(&only)) {
            *self = Self::new();
            return 1;
        }
        self.by_dot.drain(run, |dot, value| {
            let mut entry = self.by_value.entry(&value);
            if let Some((_, Dots::One(_))) = entry.get() {
                entry.remove();
            } else if let Some(dots) = entry.get_mut() {
                dots.remove_one_of_many(dot);
            }
        })
    }

    #[inline]
    fn __copy_run(&mut self, source: &Self, run: Run) -> u64 {
        source.within(run, |dot, value| self.add(dot, value))
    }

    #[inline]
    fn __unmatched(&self, other: &Self, visit: &mut dyn FnMut(Run)) {
        if self.unindexed().is_none() && other.unindexed().is_none() {
            return self.by_dot.__unmatched(&other.by_dot, visit);
        }
        for (dot, mine) in self.dots() {
            let mut is_matched = false;
            other.within(dot.into(), |_, theirs| is_matched = mine == theirs);
            if !is_matched {
                visit(dot.into());
            }
        }
    }

    fn __revive(&mut self, source: &Self, dot: Dot, name: Dot) -> bool {
        source.within(dot.into(), |_, value| self.add(name, value)) > 0
    }

    fn __rewrite(&self, me: ReplicaId, ledger: &dyn Ledger) -> Self {
        let writes = self.iter().map(|value| (ledger.mint(me), value.clone()));
        Self::from_dots(DotFun(SortedMap::from_unsorted(
            writes.collect(),
            |_, _| {},
        )))
    }
}

impl<T: Ord + Clone> ORSet<T> {
    /// Visits the inserts that are named in `run`, and returns their number.
    #[inline]
    fn within(&self, run: Run, mut visit: impl FnMut(Dot, &T)) -> u64 {
        match self.unindexed() {
            Some((only, value)) if run.range().contains(&only) => {
                visit(only, value);
                1
            }
            _ => self.by_dot.within(run, visit),
        }
    }

    /// Adds an insert beside those that `value` has.
    #[inline]
    fn add(&mut self, dot: Dot, value: &T) {
        if self.is_empty() {
            *self = Self::one(dot, value.clone());
            return;
        }
        self.complete_index();
        self.by_dot.0.insert(dot, value.clone());
        let mut entry = self.by_value.entry(value);
        match entry.get_mut() {
            Some(dots) => dots.extend(&Dots::One(dot)),
            None => entry.insert(value.clone(), Dots::One(dot)),
        }
    }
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
        if self.unindexed().is_some() || other.unindexed().is_some() {
            self.dots().eq(other.dots())
        } else {
            self.by_dot == other.by_dot
        }
    }
}

impl<T: Eq> Eq for ORSet<T> {}

impl<T: fmt::Debug> fmt::Debug for ORSet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.alternate() {
            return f.debug_map().entries(self.dots()).finish();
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
        match self.unindexed() {
            Some((dot, value)) => DotFun::serialize_one(dot, value, serializer),
            None => self.by_dot.serialize(serializer),
        }
    }
}

#[cfg(feature = "serde")]
impl<'de, T: crate::encoding::OrdAndClone + serde::Deserialize<'de>> serde::Deserialize<'de>
    for ORSet<T>
{
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        DotFun::deserialize(deserializer).map(Self::from_dots)
    }
}
