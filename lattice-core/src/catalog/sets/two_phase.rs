use alloc::borrow::ToOwned;
use core::{borrow::Borrow, fmt, iter::FusedIterator, ops::RangeBounds};

use crate::{Decompose, Lattice, Set, compose::iter::by_value, iter::SetIter, mutators};

/// A set in which a removal is for ever, even if it comes before the insert.
///
/// It needs no replica ids, and keeps each removed element.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let (mut here, mut there) = (TwoPSet::new(), TwoPSet::new());
/// here.insert(7);
/// there.remove(&7);
/// assert!(!here.join(&there).contains(&7));
/// ```
#[derive(Clone, PartialEq, Eq, Lattice, Decompose)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(bound(deserialize = "T: Ord + Clone + serde::Deserialize<'de>"))
)]
#[lattice(bound = "T: Ord + Clone")]
pub struct TwoPSet<T>(Set<T>, Set<T>);

impl<T> TwoPSet<T> {
    /// The empty set.
    #[must_use]
    pub const fn new() -> Self {
        Self(Set::new(), Set::new())
    }

    /// The same inserts and removals with other elements, for a migration.
    ///
    /// `element` may read only its argument. It also gets the removed elements, and one that becomes
    /// equal to a removed one is removed.
    #[must_use]
    pub fn convert<U: Ord + Clone>(&self, mut element: impl FnMut(&T) -> U) -> TwoPSet<U> {
        let inserted = self.0.iter().map(&mut element).collect();
        TwoPSet(inserted, self.1.iter().map(element).collect())
    }
}

#[mutators]
impl<T: Ord + Clone> TwoPSet<T> {
    /// Adds `value`, unless it is ever removed.
    #[mutator]
    pub fn insert(&mut self, value: T) {
        let Self(inserted, _) = self;
        inserted.insert(value);
    }

    /// Removes `value` for ever.
    #[mutator]
    pub fn remove<Q: ToOwned<Owned = T> + ?Sized>(&mut self, value: &Q) {
        let Self(_, removed) = self;
        removed.insert(value.to_owned());
    }
}

impl<T: Ord> TwoPSet<T> {
    /// Whether `value` was inserted and never removed.
    pub fn contains<Q: Ord + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        let Self(inserted, removed) = self;
        inserted.contains(value) && !removed.contains(value)
    }

    /// The elements, in order.
    pub fn iter(&self) -> TwoPSetIter<'_, T> {
        let Self(inserted, removed) = self;
        TwoPSetIter {
            inserted: inserted.iter(),
            removed,
        }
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
        let Self(inserted, removed) = self;
        inserted
            .range(range)
            .filter(|element| !removed.contains::<T>(element))
    }

    /// The number of elements. This counts them.
    #[must_use]
    pub fn len(&self) -> usize {
        self.iter().count()
    }

    /// Whether there are no elements.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.iter().next().is_none()
    }
}

impl<T> Default for TwoPSet<T> {
    fn default() -> Self {
        Self::new()
    }
}

/// The elements, and then how many were removed.
impl<T: Ord + fmt::Debug> fmt::Debug for TwoPSet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self).finish()?;
        match self.1.len() {
            0 => Ok(()),
            removed => write!(f, " less {removed} removed"),
        }
    }
}

impl<T: Ord + Clone> FromIterator<T> for TwoPSet<T> {
    fn from_iter<I: IntoIterator<Item = T>>(elements: I) -> Self {
        Self(Set::from_iter(elements), Set::new())
    }
}

impl<T: Ord + Clone> Extend<T> for TwoPSet<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, elements: I) {
        self.0.extend(elements);
    }
}

impl<'a, T: Ord> IntoIterator for &'a TwoPSet<T> {
    type Item = &'a T;
    type IntoIter = TwoPSetIter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

/// The elements of a [`TwoPSet`], in order.
#[must_use = "iterators are lazy and do nothing unless consumed"]
pub struct TwoPSetIter<'a, T> {
    inserted: SetIter<'a, T>,
    removed: &'a Set<T>,
}

impl<'a, T: Ord> Iterator for TwoPSetIter<'a, T> {
    type Item = &'a T;

    fn next(&mut self) -> Option<&'a T> {
        self.inserted
            .find(|element| !self.removed.contains(element))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (0, Some(self.inserted.len()))
    }
}

impl<T: Ord> DoubleEndedIterator for TwoPSetIter<'_, T> {
    fn next_back(&mut self) -> Option<Self::Item> {
        self.inserted
            .rfind(|element| !self.removed.contains(element))
    }
}

impl<T: Ord> FusedIterator for TwoPSetIter<'_, T> {}

impl<T> Clone for TwoPSetIter<'_, T> {
    fn clone(&self) -> Self {
        Self {
            inserted: self.inserted.clone(),
            removed: self.removed,
        }
    }
}

impl<T: Ord + fmt::Debug> fmt::Debug for TwoPSetIter<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}

by_value!([T: Ord + Clone] TwoPSet<T> => SetIntoIter<T>, |set| set.iter().cloned());
