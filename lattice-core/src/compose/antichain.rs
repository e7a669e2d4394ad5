//! The maximal elements of a partial order: ⇓s is the singletons of s.

use alloc::vec::Vec;
use core::fmt;

use super::{
    Set,
    iter::{SetIter, by_value},
};
use crate::{Decompose, Lattice};

/// A partial order, for the elements of an [`Antichain`]. Every lattice has one.
///
/// It is separate from `PartialOrd`, which has to agree with the `Ord` that an antichain stores
/// its elements by.
pub trait Poset {
    /// Whether `other` equals `self` or supersedes it. Reflexive, transitive and antisymmetric.
    fn is_covered_by(&self, other: &Self) -> bool;
}

impl<A: Lattice> Poset for A {
    fn is_covered_by(&self, other: &Self) -> bool {
        self.leq(other)
    }
}

/// Keeps the values that no other supersedes.
///
/// An insertion compares the value with every element, so this is for small frontiers.
///
/// Writing and merging need `P: Ord` besides [`Poset`]. A partial order cannot arrange elements that
/// are incomparable, as all of these are, and equal antichains must iterate, hash and encode alike
/// on every replica. Any total order will do, such as the derived one: it need not agree with the
/// partial one. Reading needs no `Ord`.
///
/// ```
/// use lattice_core::{Antichain, Poset, prelude::*};
///
/// #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
/// struct Offer { price: u32, days: u32 }
///
/// impl Poset for Offer {
///     fn is_covered_by(&self, other: &Self) -> bool {
///         other.price <= self.price && other.days <= self.days
///     }
/// }
///
/// let here = Antichain::from_iter([Offer { price: 5, days: 9 }, Offer { price: 8, days: 2 }]);
/// let there = Antichain::from_iter([Offer { price: 5, days: 7 }]);
///
/// let best: Vec<_> = here.join(&there).iter().map(|offer| offer.days).collect();
/// assert_eq!(best, [7, 2]);
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize), serde(transparent))]
pub struct Antichain<P> {
    maximal: Set<P>,
}

impl<P> Antichain<P> {
    /// The empty antichain, ⊥.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            maximal: Set::new(),
        }
    }

    /// The number of maximal elements.
    #[must_use]
    pub const fn len(&self) -> usize {
        self.maximal.len()
    }

    /// Whether there are no elements.
    #[must_use]
    pub const fn is_empty(&self) -> bool {
        self.maximal.is_empty()
    }

    /// The maximal elements, in the order of their `Ord`.
    pub fn iter(&self) -> SetIter<'_, P> {
        self.maximal.iter()
    }
}

impl<P: Poset> Antichain<P> {
    /// Whether an element equals `value` or supersedes it.
    pub fn covers(&self, value: &P) -> bool {
        self.iter().any(|element| value.is_covered_by(element))
    }
}

impl<P: Poset + Ord + Clone> Antichain<P> {
    /// As [`covers`](Self::covers), in O(log n) for an element.
    fn holds_or_covers(&self, value: &P) -> bool {
        self.maximal.contains(value) || self.covers(value)
    }

    /// Adds `value` in place of the elements that it supersedes, and returns whether it was new.
    pub fn insert(&mut self, value: P) -> bool {
        if self.holds_or_covers(&value) {
            return false;
        }
        let superseded = self.iter().filter(|element| element.is_covered_by(&value));
        for element in Vec::from_iter(superseded.cloned()) {
            self.maximal.discard(&element);
        }
        self.maximal.insert(value)
    }
}

impl<P: Poset + Ord + Clone> Lattice for Antichain<P> {
    fn bottom() -> Self {
        Self::new()
    }

    fn is_bottom(&self) -> bool {
        self.is_empty()
    }

    fn join_assign(&mut self, other: &Self) -> bool {
        let unshared = other.maximal.delta(&self.maximal);
        (unshared.iter()).fold(false, |grew, element| self.insert(element.clone()) | grew)
    }

    fn leq(&self, other: &Self) -> bool {
        let unshared = self.maximal.delta(&other.maximal);
        unshared
            .iter()
            .all(|element| other.holds_or_covers(element))
    }
}

impl<P: Poset + Ord + Clone> Decompose for Antichain<P> {
    fn for_each_irreducible(&self, visit: &mut dyn FnMut(Self)) {
        (self.maximal).for_each_irreducible(&mut |maximal| visit(Self { maximal }));
    }

    fn irreducible_count(&self) -> usize {
        self.len()
    }

    fn delta(&self, other: &Self) -> Self {
        let unshared = self.maximal.delta(&other.maximal);
        let new = unshared
            .iter()
            .filter(|element| !other.holds_or_covers(element));
        Self {
            maximal: new.cloned().collect(),
        }
    }

    fn draft(&self) -> Self {
        Self {
            maximal: self.maximal.draft(),
        }
    }
}

impl<P> Default for Antichain<P> {
    fn default() -> Self {
        Self::new()
    }
}

impl<P: fmt::Debug> fmt::Debug for Antichain<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.maximal.fmt(f)
    }
}

impl<P: Poset + Ord + Clone> Extend<P> for Antichain<P> {
    fn extend<I: IntoIterator<Item = P>>(&mut self, values: I) {
        for value in values {
            self.insert(value);
        }
    }
}

/// Keeps the maximal values.
impl<P: Poset + Ord + Clone> FromIterator<P> for Antichain<P> {
    fn from_iter<I: IntoIterator<Item = P>>(values: I) -> Self {
        let mut antichain = Self::new();
        antichain.extend(values);
        antichain
    }
}

impl<'a, P> IntoIterator for &'a Antichain<P> {
    type Item = &'a P;
    type IntoIter = SetIter<'a, P>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

by_value!([P: Ord + Clone] Antichain<P> => SetIntoIter<P>, |antichain| antichain.maximal);

#[cfg(feature = "serde")]
impl<'de, P: Poset + crate::encoding::OrdAndClone + serde::Deserialize<'de>> serde::Deserialize<'de>
    for Antichain<P>
{
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        crate::encoding::sequence(deserializer).map(Self::from_iter)
    }
}
