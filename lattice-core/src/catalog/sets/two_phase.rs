use alloc::{borrow::ToOwned, vec::Vec};
use core::{borrow::Borrow, fmt, ops::RangeBounds};

use crate::{
    Decompose, Lattice, Max,
    catalog::tombstones::{Presence, TombstoneMap},
    compose::iter::{by_value, sorted_iterator},
    mutators,
};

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
#[lattice_builtin]
#[lattice(bound = "T: Ord + Clone")]
pub struct TwoPSet<T>(pub(crate) TombstoneMap<T, Phases>);

/// What has happened to one element.
#[derive(Clone, PartialEq, Eq, Lattice, Decompose)]
#[lattice_builtin]
pub(crate) struct Phases {
    is_inserted: Max<bool>,
    is_removed: Max<bool>,
}

impl Phases {
    const INSERTED: Self = Self {
        is_inserted: Max(true),
        is_removed: Max(false),
    };
    const REMOVED: Self = Self {
        is_inserted: Max(false),
        is_removed: Max(true),
    };
}

impl Presence for Phases {
    #[inline]
    fn is_present(&self) -> bool {
        *self == Self::INSERTED
    }
}

sorted_iterator!(whole
    /// The elements of a [`TwoPSet`], in order.
    TwoPSetIter<T>: <T, Phases> => &'a T, |(element, _)| element
);

impl<T> TwoPSet<T> {
    /// The empty set.
    #[must_use]
    pub const fn new() -> Self {
        Self(TombstoneMap::new())
    }

    /// The same inserts and removals with other elements, for a migration.
    ///
    /// `element` may read only its argument. It also gets the removed elements, and one that becomes
    /// equal to a removed one is removed.
    #[must_use]
    pub fn convert<U: Ord + Clone>(&self, mut element: impl FnMut(&T) -> U) -> TwoPSet<U> {
        let entries = (self.0.all()).map(|(old, phases)| (element(old), phases.clone()));
        TwoPSet(entries.collect())
    }

    /// The elements that have reached `phase`, in order.
    fn having(&self, phase: &Phases) -> Vec<&T> {
        let mut elements = Vec::new();
        for (element, phases) in self.0.all() {
            if phase.leq(phases) {
                elements.push(element);
            }
        }
        elements
    }
}

#[mutators]
impl<T: Ord + Clone> TwoPSet<T> {
    /// Adds `value`, unless it is ever removed.
    #[mutator]
    pub fn insert(&mut self, value: T) {
        self.0
            .update(value, |phases| phases.is_inserted.raise(true));
    }

    /// Removes `value` for ever.
    #[mutator]
    pub fn remove<Q: ToOwned<Owned = T> + ?Sized>(&mut self, value: &Q) {
        self.0
            .update(value.to_owned(), |phases| phases.is_removed.raise(true));
    }
}

impl<T: Ord> TwoPSet<T> {
    /// Whether `value` was inserted and never removed.
    pub fn contains<Q: Ord + ?Sized>(&self, value: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.0.present.get(value).is_some()
    }

    /// The elements, in order.
    pub fn iter(&self) -> TwoPSetIter<'_, T> {
        TwoPSetIter::new(self.0.present.iter(), self.len())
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
        self.0.present.range(range).map(|(element, _)| element)
    }

    /// The number of elements.
    #[must_use]
    pub fn len(&self) -> usize {
        self.0.present.len()
    }

    /// Whether there are no elements.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

impl<T> Default for TwoPSet<T> {
    fn default() -> Self {
        Self::new()
    }
}

/// The elements, and then how many were removed. With `{:#?}`, all the inserts and all the removals.
impl<T: Ord + fmt::Debug> fmt::Debug for TwoPSet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.alternate() {
            f.debug_set()
                .entries(self.having(&Phases::INSERTED))
                .finish()?;
            f.write_str(" less ")?;
            return f
                .debug_set()
                .entries(self.having(&Phases::REMOVED))
                .finish();
        }
        f.debug_set().entries(self).finish()?;
        match self.0.removed.len() {
            0 => Ok(()),
            removed => write!(f, " less {removed} removed"),
        }
    }
}

impl<T: Ord + Clone> FromIterator<T> for TwoPSet<T> {
    fn from_iter<I: IntoIterator<Item = T>>(elements: I) -> Self {
        let entries = elements
            .into_iter()
            .map(|element| (element, Phases::INSERTED));
        Self(entries.collect())
    }
}

impl<T: Ord + Clone> Extend<T> for TwoPSet<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, elements: I) {
        elements
            .into_iter()
            .for_each(|element| self.insert(element));
    }
}

impl<'a, T: Ord> IntoIterator for &'a TwoPSet<T> {
    type Item = &'a T;
    type IntoIter = TwoPSetIter<'a, T>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

by_value!([T: Ord + Clone] TwoPSet<T> => SetIntoIter<T>, |set| set.iter().cloned());

/// The set as it is encoded: what was inserted, and what was removed.
#[cfg(feature = "serde")]
#[derive(serde::Serialize, serde::Deserialize)]
#[serde(rename = "TwoPSet")]
struct Encoded<S>(S, S);

#[cfg(feature = "serde")]
impl<T: serde::Serialize> serde::Serialize for TwoPSet<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let inserted = self.having(&Phases::INSERTED);
        let removed = self.having(&Phases::REMOVED);
        Encoded(inserted, removed).serialize(serializer)
    }
}

#[cfg(feature = "serde")]
impl<'de, T: crate::encoding::OrdAndClone + serde::Deserialize<'de>> serde::Deserialize<'de>
    for TwoPSet<T>
{
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        use crate::encoding::Sequence;

        let Encoded(Sequence(inserted), Sequence(removed)) = Encoded::deserialize(deserializer)?;
        // Both ascend, unless they were written by hand, so interleaving them keeps the order.
        let mut entries = Vec::with_capacity(inserted.len());
        let mut removed = removed.into_iter().peekable();
        for element in inserted {
            let mut phases = Phases::INSERTED;
            while let Some(earlier) = removed.next_if(|removed| *removed <= element) {
                if earlier == element {
                    phases.join_assign(&Phases::REMOVED);
                } else {
                    entries.push((earlier, Phases::REMOVED));
                }
            }
            entries.push((element, phases));
        }
        for element in removed {
            entries.push((element, Phases::REMOVED));
        }
        Ok(Self(TombstoneMap::from_entries(entries)))
    }
}
