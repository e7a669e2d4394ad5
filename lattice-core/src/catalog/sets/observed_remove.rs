use core::{borrow::Borrow, ops::RangeBounds};

use crate::{
    Decompose, Lattice, ReplicaId, catalog::wrapper, causal::Causal, compose::iter::by_value,
    iter::ORSetIter, mutators, nested,
};

/// A set in which an insert beats a concurrent removal. A removed element leaves nothing behind.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let (ann, bo) = (ReplicaId::new(1), ReplicaId::new(2));
/// let mut here = ORSet::new();
/// here.insert(ann, "tea");
/// here.insert(ann, "rice");
/// let mut there = here.clone();
///
/// here.clear();
/// there.insert(bo, "tea");
/// assert!(here.join(&there).iter().eq(&["tea"]));
/// ```
#[derive(Clone, PartialEq, Eq, Lattice, Decompose)]
#[lattice_builtin]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(
        transparent,
        bound(deserialize = "T: crate::encoding::OrdAndClone + serde::Deserialize<'de>")
    )
)]
#[lattice(bound = "T: Ord + Clone")]
pub struct ORSet<T>(pub(crate) Causal<nested::ORSet<T>>);

wrapper!(ORSet<T>, "The empty set.", Debug);

#[mutators]
impl<T: Ord + Clone> ORSet<T> {
    /// Adds `value`, also against a concurrent removal.
    #[mutator]
    #[inline]
    pub fn insert(&mut self, #[replica] me: ReplicaId, value: T) {
        self.0.open().edit().insert(me, value);
    }

    /// Undoes the inserts of `value` that are visible here.
    #[mutator]
    #[inline]
    pub fn remove<Q: Ord + ?Sized>(&mut self, value: &Q)
    where
        T: Borrow<Q>,
    {
        self.0.open().edit().remove(value);
    }

    /// Removes every element that is visible here.
    #[mutator]
    pub fn clear(&mut self) {
        self.0.open().edit().clear();
    }
}

impl<T> ORSet<T> {
    /// The number of elements.
    #[must_use]
    pub const fn len(&self) -> usize {
        self.0.store.len()
    }

    /// Whether there are no elements. An empty set that has seen removals is above ⊥.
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
        self.0.store.contains(value)
    }

    /// The elements, in order.
    pub fn iter(&self) -> ORSetIter<'_, T> {
        self.0.store.iter()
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
        self.0.store.range(range)
    }

    /// The same inserts and removals with other elements, for a migration.
    ///
    /// Replicas that convert different states still merge as they would have, provided that `element`
    /// reads only its argument. Inserting the elements into a new set would forget removals.
    ///
    /// ```
    /// use lattice_core::prelude::*;
    ///
    /// let mut here = ORSet::new();
    /// here.insert(ReplicaId::new(1), 7);
    /// let there = here.clone();
    /// here.remove(&7);
    ///
    /// let (here, there) = (here.convert(u8::to_string), there.convert(u8::to_string));
    /// assert!(there.contains("7"));
    /// assert!(there.join(&here).is_empty());
    /// ```
    #[must_use]
    pub fn convert<U: Ord + Clone>(&self, element: impl FnMut(&T) -> U) -> ORSet<U> {
        ORSet(self.0.with_store(self.0.store.convert(element)))
    }
}

impl<'a, T> IntoIterator for &'a ORSet<T> {
    type Item = &'a T;
    type IntoIter = ORSetIter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

by_value!([T: Ord + Clone] ORSet<T> => SetIntoIter<T>, |set| set.iter().cloned());
