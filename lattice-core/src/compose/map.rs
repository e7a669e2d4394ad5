//! Finite functions: ⇓f is `k ↦ v` for each v in ⇓f(k), and `k ↦ ⊥` is no entry.

use core::{
    borrow::Borrow,
    cmp::Ordering,
    fmt,
    hash::{Hash, Hasher},
    ops::{Index, RangeBounds},
};

use super::{
    iter::{MapIter, MapRange, by_value},
    sum::above_bottom,
};
use crate::{
    Decompose, Lattice, MapLattice, Piece, ReplicaId,
    sorted::{Builder, Entry, SortedMap},
    traits::{Defaults, Growth, Question, growth},
};

/// An ordered map from keys to a lattice, joined key by key.
///
/// A key without an entry stands at ⊥, and no entry holds ⊥. It reads like a `BTreeMap`, and its
/// `<` is that of a `BTreeMap` too; the lattice's order is [`leq`](Lattice::leq). A clone or a
/// draft costs O(1), and an update O(log n) even while clones live. To remove keys, use
/// [`EpochMap`](crate::EpochMap) or [`ORMap`](crate::ORMap).
///
/// It serializes as a sequence of pairs, so that any key works in any format.
///
/// ```
/// use lattice_core::prelude::*;
///
/// let mut here: Map<&str, Max<u32>> = Map::new();
/// here.update("ann", |best| best.raise(30));
/// let there = Map::from([("ann", Max(20)), ("bo", Max(10))]);
///
/// assert_eq!(here.join(&there), Map::from([("ann", Max(30)), ("bo", Max(10))]));
/// ```
#[derive(PartialEq, Eq)]
pub struct Map<K, A> {
    pub(crate) entries: SortedMap<K, A>,
}

/// The reading methods of a map over `self.$field`, a `SortedMap<K, $value>`.
macro_rules! map_reads {
    ($value:ident, $($field:tt).+) => {
        /// The number of entries.
        #[must_use]
        pub fn len(&self) -> usize {
            self.$($field).+.len()
        }

        /// Whether there are no entries.
        #[must_use]
        pub fn is_empty(&self) -> bool {
            self.len() == 0
        }

        /// The value of `key`, if it has an entry.
        #[inline]
        pub fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<&$value>
        where
            K: Borrow<Q>,
        {
            self.$($field).+.get(key)
        }

        /// The entry of `key`.
        pub fn get_key_value<Q: Ord + ?Sized>(&self, key: &Q) -> Option<(&K, &$value)>
        where
            K: Borrow<Q>,
        {
            self.$($field).+.get_key_value(key)
        }

        /// Whether `key` has an entry.
        pub fn contains_key<Q: Ord + ?Sized>(&self, key: &Q) -> bool
        where
            K: Borrow<Q>,
        {
            self.get(key).is_some()
        }

        /// The entries, in the order of their keys.
        pub fn iter(&self) -> MapIter<'_, K, $value> {
            MapIter::new(self.$($field).+.iter(), self.len())
        }

        /// The entries whose keys are within `range`; none if it ends before it starts.
        pub fn range<Q: Ord + ?Sized, R: RangeBounds<Q>>(&self, range: R) -> MapRange<'_, K, $value>
        where
            K: Borrow<Q>,
        {
            MapRange::new(self.$($field).+.range(range), self.len())
        }

        /// The keys, in order.
        pub fn keys(&self) -> impl DoubleEndedIterator<Item = &K> + ExactSizeIterator + Clone {
            self.iter().map(|(key, _)| key)
        }

        /// The values, in the order of their keys.
        pub fn values(&self) -> impl DoubleEndedIterator<Item = &$value> + ExactSizeIterator + Clone {
            self.iter().map(|(_, value)| value)
        }

        /// The entry with the least key.
        #[must_use]
        pub fn first_key_value(&self) -> Option<(&K, &$value)> {
            self.iter().next()
        }

        /// The entry with the greatest key.
        #[must_use]
        pub fn last_key_value(&self) -> Option<(&K, &$value)> {
            self.iter().next_back()
        }
    };
}
pub(crate) use map_reads;

impl<K, A> Map<K, A> {
    /// The empty map, ⊥.
    #[must_use]
    pub const fn new() -> Self {
        Self {
            entries: SortedMap::new(),
        }
    }

    map_reads!(A, entries);
}

impl<K: Ord + Clone, A: Lattice> Map<K, A> {
    /// Edits the value of `key`, which starts at ⊥, and returns what `edit` returns.
    #[inline]
    pub fn update<R>(&mut self, key: K, edit: impl FnOnce(&mut A) -> R) -> R {
        let mut entry = self.entries.entry(&key);
        if entry.is_occupied() {
            let evict = |entry: Entry<'_, K, A>| _ = entry.remove();
            return entry.update(key, |value| !value.is_bottom(), evict, edit);
        }
        let mut value = A::bottom();
        let output = edit(&mut value);
        if !value.is_bottom() {
            entry.insert(key, value);
        }
        output
    }
}

impl<K: Ord + Clone, A: Lattice> Lattice for Map<K, A> {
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
        self.entries.union(&other.entries, A::join_assign)
    }

    #[inline]
    fn leq(&self, other: &Self) -> bool {
        self.len() <= other.len()
            && self.entries.all_against(
                &other.entries,
                |_, mine, theirs| matches!(theirs, Some(theirs) if mine.leq(theirs)),
            )
    }

    #[inline]
    fn __check_growth(&self, after: &Self) -> Growth {
        (self.entries).try_against(&after.entries, |_, before, after| {
            check_entry(before, after)
        })
    }

    fn __dispute(&self, other: &Self, question: Question) -> Option<Self> {
        if self.is_empty() {
            return None;
        }
        let mut answers = Builder::new();
        other
            .entries
            .for_each_against(&self.entries, |key, theirs, mine| {
                if let Some(mine) = mine {
                    answers.push_if_some(key, mine.__dispute(theirs, question));
                }
            });
        let entries = answers.finish();
        above_bottom(Self { entries })
    }

    fn __rewrite(&self, me: ReplicaId, place: Option<&Self>) -> Self {
        let values = self.iter().map(|(key, value)| {
            let place = place.and_then(|place| place.get(key));
            (key.clone(), value.__rewrite(me, place))
        });
        values.collect()
    }

    fn __check_defaults(defaults: &mut Defaults) -> bool {
        A::__check_defaults(defaults);
        false
    }
}

/// The growth of one entry of a map. One that is gone has been lowered to ⊥.
#[inline]
pub(crate) fn check_entry<A: Lattice>(before: &A, after: Option<&A>) -> Growth {
    match after {
        Some(after) => before.__check_growth(after),
        None => growth::by_order(false),
    }
}

/// The sum over the values of a map.
pub(crate) fn count_irreducibles<K, A: Decompose>(entries: &SortedMap<K, A>) -> usize {
    let mut count = 0_usize;
    for (_, value) in entries.iter() {
        count = count.saturating_add(value.irreducible_count());
    }
    count
}

impl<K: Ord + Clone, A: Lattice> MapLattice for Map<K, A> {}

impl<K: Ord + Clone, A: Decompose> Decompose for Map<K, A> {
    fn for_each_irreducible(&self, visit: &mut dyn FnMut(Self)) {
        for (key, value) in self {
            value.for_each_irreducible(&mut |part| {
                visit(Self {
                    entries: SortedMap::one(key.clone(), part),
                })
            });
        }
    }

    fn irreducible_count(&self) -> usize {
        count_irreducibles(&self.entries)
    }

    #[inline]
    fn delta(&self, other: &Self) -> Self {
        let entries = (self.entries).minus(&other.entries, |mine, theirs| {
            above_bottom(mine.delta(theirs))
        });
        Self { entries }
    }

    #[inline]
    fn absorb(&mut self, other: Self) -> Self {
        let entries = (self.entries).absorb(other.entries, |mine, theirs| {
            above_bottom(mine.absorb(theirs.clone()))
        });
        Self { entries }
    }

    #[inline]
    fn draft(&self) -> Self {
        let entries = self.entries.draft(A::draft);
        Self { entries }
    }

    fn for_each_piece(&self, visit: &mut dyn FnMut(Piece<'_, Self>)) {
        for (key, value) in self {
            value.for_each_piece(&mut |piece| {
                visit(&|| Self {
                    entries: SortedMap::one(key.clone(), piece()),
                })
            });
        }
    }
}

impl<K, A> Default for Map<K, A> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K, A> Clone for Map<K, A> {
    #[inline]
    fn clone(&self) -> Self {
        let entries = self.entries.clone();
        Self { entries }
    }
}

impl<K: fmt::Debug, A: fmt::Debug> fmt::Debug for Map<K, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self).finish()
    }
}

impl<K: PartialOrd, A: PartialOrd> PartialOrd for Map<K, A> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.iter().partial_cmp(other)
    }
}

impl<K: Ord, A: Ord> Ord for Map<K, A> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.iter().cmp(other)
    }
}

impl<K: Hash, A: Hash> Hash for Map<K, A> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.len().hash(state);
        self.iter().for_each(|entry| entry.hash(state));
    }
}

impl<K: Borrow<Q>, Q: Ord + ?Sized, A> Index<&Q> for Map<K, A> {
    type Output = A;

    /// # Panics
    ///
    /// If `key` has no entry, which includes a value at ⊥.
    fn index(&self, key: &Q) -> &A {
        self.get(key).expect("no entry for this key")
    }
}

/// Joins the values of a repeated key, and leaves out ⊥.
impl<K: Ord + Clone, A: Lattice> FromIterator<(K, A)> for Map<K, A> {
    fn from_iter<I: IntoIterator<Item = (K, A)>>(entries: I) -> Self {
        let entries = entries.into_iter().filter(|(_, value)| !value.is_bottom());
        let entries = SortedMap::from_unsorted(entries.collect(), |earlier: &mut A, later| {
            earlier.join_assign(later);
        });
        Self { entries }
    }
}

impl<K: Ord + Clone, A: Lattice, const N: usize> From<[(K, A); N]> for Map<K, A> {
    fn from(entries: [(K, A); N]) -> Self {
        entries.into_iter().collect()
    }
}

/// Joins each value into the one that its key has.
impl<K: Ord + Clone, A: Lattice> Extend<(K, A)> for Map<K, A> {
    fn extend<I: IntoIterator<Item = (K, A)>>(&mut self, entries: I) {
        for (key, value) in entries {
            self.update(key, |stored| stored.join_assign(&value));
        }
    }
}

impl<'a, K, A> IntoIterator for &'a Map<K, A> {
    type Item = (&'a K, &'a A);
    type IntoIter = MapIter<'a, K, A>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

by_value!([K: Ord + Clone, A: Clone] Map<K, A> => MapIntoIter<K, A>, |map| map.entries.into_entries());

#[cfg(feature = "serde")]
impl<K: serde::Serialize, A: serde::Serialize> serde::Serialize for Map<K, A> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self)
    }
}

#[cfg(feature = "serde")]
impl<'de, K, A> serde::Deserialize<'de> for Map<K, A>
where
    K: crate::encoding::OrdAndClone + serde::Deserialize<'de>,
    A: crate::encoding::AnyLattice + serde::Deserialize<'de>,
{
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let entries =
            crate::encoding::sequence_with(deserializer, |entries, (key, value): (K, A)| {
                if !value.is_bottom() {
                    entries.push((key, value));
                }
            })?;
        let entries = SortedMap::from_mostly_sorted(entries, |earlier, later| {
            earlier.join_assign(later);
        });
        Ok(Self { entries })
    }
}
