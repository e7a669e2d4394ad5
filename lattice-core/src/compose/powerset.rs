//! The powerset: ⇓s is the singletons of s.

use core::{
    borrow::Borrow,
    cmp::Ordering,
    fmt,
    hash::{Hash, Hasher},
    iter,
    ops::RangeBounds,
};

use super::iter::{SetIter, SetRange, by_value};
use crate::{Decompose, Lattice, Piece, SetLattice, sorted::SortedMap};

/// An ordered set that only grows, joined by union.
///
/// It reads like a `BTreeSet`, and its `<` is that of a `BTreeSet` too; the lattice's order is
/// [`leq`](Lattice::leq). A clone or a draft costs O(1), and an insertion O(log n) even while
/// clones live. To remove elements, use [`ORSet`](crate::ORSet).
///
/// ```
/// use lattice_core::prelude::*;
///
/// let here = Set::from(["tea", "milk"]);
/// let there = Set::from(["tea", "jam"]);
///
/// assert_eq!(here.join(&there), Set::from(["jam", "milk", "tea"]));
/// assert_eq!(here.delta(&there), Set::from(["milk"]));
/// ```
#[derive(PartialEq, Eq)]
pub struct Set<T> {
    pub(crate) elements: SortedMap<T, ()>,
}

impl<T> Set<T> {
    /// The empty set, ⊥.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            elements: SortedMap::new(),
        }
    }

    /// The number of elements.
    #[must_use]
    pub const fn len(&self) -> usize {
        self.elements.len()
    }

    /// Whether there are no elements.
    #[must_use]
    pub const fn is_empty(&self) -> bool {
        self.elements.is_empty()
    }

    /// The elements, in order.
    pub fn iter(&self) -> SetIter<'_, T> {
        SetIter::new(self.elements.iter(), self.len())
    }

    /// The least element.
    #[must_use]
    pub fn first(&self) -> Option<&T> {
        self.iter().next()
    }

    /// The greatest element.
    #[must_use]
    pub fn last(&self) -> Option<&T> {
        self.iter().next_back()
    }
}

impl<T: Ord> Set<T> {
    /// Whether `value` is an element.
    pub fn contains<Q: Ord + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.get(value).is_some()
    }

    /// The element that equals `value`.
    pub fn get<Q: Ord + ?Sized>(&self, value: &Q) -> Option<&T>
    where
        T: Borrow<Q>,
    {
        self.elements
            .get_key_value(value)
            .map(|(element, ())| element)
    }

    /// The elements within `range`, in order; none if it ends before it starts.
    pub fn range<Q: Ord + ?Sized, R: RangeBounds<Q>>(&self, range: R) -> SetRange<'_, T>
    where
        T: Borrow<Q>,
    {
        SetRange::new(self.elements.range(range), self.len())
    }

    /// Whether `other` has every element of `self`.
    #[must_use]
    pub fn is_subset(&self, other: &Self) -> bool {
        self.len() <= other.len() && self.difference(other).next().is_none()
    }

    /// Whether `self` has every element of `other`.
    #[must_use]
    pub fn is_superset(&self, other: &Self) -> bool {
        other.is_subset(self)
    }

    /// Whether no element is in both.
    #[must_use]
    pub fn is_disjoint(&self, other: &Self) -> bool {
        self.intersection(other).next().is_none()
    }

    /// The elements that `other` lacks, in order.
    pub fn difference<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a T> + Clone {
        self.iter().filter(|element| !other.contains(element))
    }

    /// The elements of both, in order.
    pub fn intersection<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a T> + Clone {
        let (few, many) = if self.len() <= other.len() {
            (self, other)
        } else {
            (other, self)
        };
        few.iter().filter(|element| many.contains(element))
    }

    /// The elements of either, in order.
    pub fn union<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a T> + Clone {
        interleave(self.iter(), other.difference(self))
    }

    /// The elements of exactly one, in order.
    pub fn symmetric_difference<'a>(
        &'a self,
        other: &'a Self,
    ) -> impl Iterator<Item = &'a T> + Clone {
        interleave(self.difference(other), other.difference(self))
    }
}

fn interleave<T: Ord + Clone>(
    left: impl Iterator<Item = T> + Clone,
    right: impl Iterator<Item = T> + Clone,
) -> impl Iterator<Item = T> + Clone {
    let mut left = left.peekable();
    let mut right = right.peekable();
    iter::from_fn(move || {
        left.next_if(|next| right.peek().is_none_or(|other| next < other))
            .or_else(|| right.next())
    })
}

impl<T: Ord + Clone> Set<T> {
    /// Adds `value`, and returns whether it was new.
    #[inline]
    pub fn insert(&mut self, value: T) -> bool {
        let mut entry = self.elements.entry(&value);
        let new = !entry.is_occupied();
        if new {
            entry.insert(value, ());
        }
        new
    }

    /// Lowers the set, so it is for the types that are built on one.
    pub(crate) fn discard(&mut self, value: &T) {
        self.elements.remove(value);
    }
}

impl<T: Ord + Clone> Lattice for Set<T> {
    #[inline]
    fn bottom() -> Self {
        Self::new()
    }

    #[inline]
    fn is_bottom(&self) -> bool {
        self.is_empty()
    }

    #[inline]
    fn join_assign(&mut self, other: &Self) -> bool {
        self.elements.union(&other.elements, |(), ()| false)
    }

    #[inline]
    fn leq(&self, other: &Self) -> bool {
        self.len() <= other.len()
            && (self.elements).all_against(&other.elements, |_, (), theirs| theirs.is_some())
    }
}

impl<T: Ord + Clone> SetLattice for Set<T> {}

impl<T: Ord + Clone> Decompose for Set<T> {
    fn for_each_irreducible(&self, visit: &mut dyn FnMut(Self)) {
        self.for_each_piece(&mut |piece| visit(piece()));
    }

    #[inline]
    fn irreducible_count(&self) -> usize {
        self.len()
    }

    #[inline]
    fn delta(&self, other: &Self) -> Self {
        let elements = self.elements.minus(&other.elements, |(), ()| None);
        Self { elements }
    }

    #[inline]
    fn absorb(&mut self, other: Self) -> Self {
        let elements = self.elements.absorb(other.elements, |(), ()| None);
        Self { elements }
    }

    #[inline]
    fn draft(&self) -> Self {
        let elements = self.elements.draft(|()| ());
        Self { elements }
    }

    fn for_each_piece(&self, visit: &mut dyn FnMut(Piece<'_, Self>)) {
        for element in self {
            visit(&|| Self {
                elements: SortedMap::one(element.clone(), ()),
            });
        }
    }
}

impl<T> Default for Set<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Clone for Set<T> {
    #[inline]
    fn clone(&self) -> Self {
        let elements = self.elements.clone();
        Self { elements }
    }
}

impl<T: fmt::Debug> fmt::Debug for Set<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self).finish()
    }
}

impl<T: PartialOrd> PartialOrd for Set<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.iter().partial_cmp(other)
    }
}

impl<T: Ord> Ord for Set<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.iter().cmp(other)
    }
}

impl<T: Hash> Hash for Set<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.len().hash(state);
        self.iter().for_each(|element| element.hash(state));
    }
}

impl<T: Ord + Clone> FromIterator<T> for Set<T> {
    fn from_iter<I: IntoIterator<Item = T>>(elements: I) -> Self {
        let entries = elements.into_iter().map(|element| (element, ()));
        let elements = SortedMap::from_unsorted(entries.collect(), |(), ()| {});
        Self { elements }
    }
}

impl<T: Ord + Clone, const N: usize> From<[T; N]> for Set<T> {
    fn from(elements: [T; N]) -> Self {
        elements.into_iter().collect()
    }
}

impl<T: Ord + Clone> Extend<T> for Set<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, elements: I) {
        for element in elements {
            self.insert(element);
        }
    }
}

impl<'a, T> IntoIterator for &'a Set<T> {
    type Item = &'a T;
    type IntoIter = SetIter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

by_value!([T: Ord + Clone] Set<T> => SetIntoIter<T>, |set| set.elements.into_entries().into_iter().map(|(element, ())| element));

#[cfg(feature = "serde")]
impl<T: serde::Serialize> serde::Serialize for Set<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self)
    }
}

#[cfg(feature = "serde")]
impl<'de, T: crate::encoding::OrdAndClone + serde::Deserialize<'de>> serde::Deserialize<'de>
    for Set<T>
{
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let entries = crate::encoding::sequence_with(deserializer, |entries, element| {
            entries.push((element, ()));
        })?;
        let elements = SortedMap::from_mostly_sorted(entries, |(), ()| {});
        Ok(Self { elements })
    }
}
