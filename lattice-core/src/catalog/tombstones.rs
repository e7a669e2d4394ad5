//! A map to a lattice in which a removed key keeps an entry, a *tombstone*.
//!
//! It is the lattice `Map<K, A>`, and encodes as that. But the tombstones are stored apart, so that
//! a read never steps over them.

use alloc::vec::Vec;
use core::{borrow::Borrow, cmp::Ordering, fmt, iter};

use crate::{
    Decompose, Lattice, Piece, ReplicaId,
    compose::{map::check_entry, sum::above_bottom},
    sorted::{Entry, SortedMap},
    traits::{Defaults, Growth, Question},
};

/// The entry of a key that can be removed.
pub(crate) trait Presence: Lattice {
    /// Whether the key is in the map. False of ⊥, and true of the join and the Δ of two present entries.
    fn is_present(&self) -> bool;

    /// This entry as new writes of `me`, for a key that has the entry `place`.
    fn rewritten(&self, me: ReplicaId, place: Option<&Self>) -> Self {
        self.__rewrite(me, place)
    }
}

/// No key is in both stores, and no entry is ⊥.
pub(crate) struct TombstoneMap<K, A> {
    pub(crate) present: SortedMap<K, A>,
    pub(crate) removed: SortedMap<K, A>,
    /// `K::cmp`, since `Serialize` interleaves the two stores and may not ask for `Ord`. Every map
    /// with an entry has it.
    order: Option<fn(&K, &K) -> Ordering>,
}

impl<K, A> TombstoneMap<K, A> {
    pub(crate) const fn new() -> Self {
        Self {
            present: SortedMap::new(),
            removed: SortedMap::new(),
            order: None,
        }
    }

    /// The entries and the tombstones, in the order of their keys.
    pub(crate) fn all(&self) -> impl Iterator<Item = (&K, &A)> + Clone {
        let mut present = self.present.iter().peekable();
        let mut removed = self.removed.iter().peekable();
        let order = self.order;
        let is_before = move |a, b| order.is_some_and(|order| order(a, b).is_lt());
        iter::from_fn(move || {
            let next = removed.peek().map(|(key, _)| *key);
            (present.next_if(|(key, _)| next.is_none_or(|next| is_before(key, next))))
                .or_else(|| removed.next())
        })
    }

    pub(crate) fn total_len(&self) -> usize {
        self.present.len() + self.removed.len()
    }

    /// The entry or the tombstone of `key`.
    #[inline]
    pub(crate) fn find<Q: Ord + ?Sized>(&self, key: &Q) -> Option<&A>
    where
        K: Borrow<Q>,
    {
        self.present.get(key).or_else(|| self.removed.get(key))
    }
}

impl<K: Ord + Clone, A: Presence> TombstoneMap<K, A> {
    #[inline]
    fn from_stores(present: SortedMap<K, A>, removed: SortedMap<K, A>) -> Self {
        Self {
            present,
            removed,
            order: Some(K::cmp),
        }
    }

    fn one(key: &K, value: A) -> Self {
        let is_present = value.is_present();
        let store = SortedMap::one(key.clone(), value);
        if is_present {
            Self::from_stores(store, SortedMap::new())
        } else {
            Self::from_stores(SortedMap::new(), store)
        }
    }

    /// Edits the entry of `key`, which starts at ⊥, and files it where it then belongs.
    #[inline]
    pub(crate) fn update<R>(&mut self, key: K, edit: impl FnOnce(&mut A) -> R) -> R {
        self.order = Some(K::cmp);
        let mut entry = self.present.entry(&key);
        if !entry.is_occupied() {
            let value = self.removed.remove(&key).unwrap_or_else(A::bottom);
            entry.insert(key.clone(), value);
        }
        let bury = |entry: Entry<'_, K, A>| {
            let key = entry.get().map(|(key, _)| key.clone());
            if let Some((key, tombstone)) = key.zip(entry.remove().and_then(above_bottom)) {
                self.removed.insert(key, tombstone);
            }
        };
        entry.update(key, A::is_present, bury, edit)
    }

    /// Checks the entries that `other` may not share, each with the entry that `other` has for its key.
    #[inline]
    fn try_against<E>(
        &self,
        other: &Self,
        mut check: impl FnMut(&K, &A, Option<&A>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.present
            .try_against(&other.present, |key, value, theirs| {
                check(key, value, theirs.or_else(|| other.removed.get(key)))
            })?;
        if self.removed.is_empty() {
            return Ok(());
        }
        self.removed
            .try_against(&other.removed, |key, value, theirs| {
                check(key, value, theirs.or_else(|| other.present.get(key)))
            })
    }

    /// What `keep` makes of the entries that `other` may not share.
    fn select(&self, other: &Self, mut keep: impl FnMut(&A, Option<&A>) -> Option<A>) -> Self {
        let mut kept = Vec::new();
        let Ok(()) = self.try_against(other, |key, value, theirs| {
            kept.extend(keep(value, theirs).map(|value| (key.clone(), value)));
            Ok::<(), core::convert::Infallible>(())
        });
        kept.into_iter().collect()
    }

    /// Whether the two meet only in their present entries, as they do unless a key comes or goes.
    /// Such a meeting is left to the stores, which have faster ways.
    #[inline]
    fn only_updates(&self, other: &Self) -> bool {
        let revives_nothing = || {
            self.present.all_against(&other.present, |key, _, theirs| {
                theirs.is_some() || other.removed.get(key).is_none()
            })
        };
        (self.removed.is_empty() || self.removed.is_same(&other.removed))
            && (other.removed.is_empty() || revives_nothing())
    }
}

impl<K: Ord + Clone, A: Presence> Lattice for TombstoneMap<K, A> {
    #[inline]
    fn bottom() -> Self {
        Self::new()
    }

    #[inline]
    fn is_bottom(&self) -> bool {
        self.total_len() == 0
    }

    #[inline]
    fn join_assign(&mut self, other: &Self) -> bool {
        if self.is_bottom() {
            self.clone_from(other);
            return !self.is_bottom();
        }
        if other.only_updates(self) {
            return self.present.union(&other.present, A::join_assign);
        }
        let higher = other.select(self, |theirs, mine| {
            (!mine.is_some_and(|mine| theirs.leq(mine))).then(|| theirs.clone())
        });
        for (key, theirs) in higher.all() {
            self.update(key.clone(), |mine| mine.join_assign(theirs));
        }
        !higher.is_bottom()
    }

    #[inline]
    fn leq(&self, other: &Self) -> bool {
        let check = |_: &K, mine: &A, theirs: Option<&A>| {
            theirs
                .filter(|theirs| mine.leq(theirs))
                .map(|_| ())
                .ok_or(())
        };
        self.total_len() <= other.total_len() && self.try_against(other, check).is_ok()
    }

    #[inline]
    fn __check_growth(&self, after: &Self) -> Growth {
        self.try_against(after, |_, before, after| check_entry(before, after))
    }

    fn __dispute(&self, other: &Self, question: Question) -> Option<Self> {
        if self.is_bottom() {
            return None;
        }
        above_bottom(other.select(self, |theirs, mine| mine?.__dispute(theirs, question)))
    }

    fn __rewrite(&self, me: ReplicaId, place: Option<&Self>) -> Self {
        let entries = self.all().map(|(key, value)| {
            let place = place.and_then(|place| place.find(key));
            (key.clone(), value.rewritten(me, place))
        });
        entries.collect()
    }

    fn __check_defaults(defaults: &mut Defaults) -> bool {
        A::__check_defaults(defaults);
        false
    }
}

impl<K: Ord + Clone, A: Presence + Decompose> Decompose for TombstoneMap<K, A> {
    fn for_each_irreducible(&self, visit: &mut dyn FnMut(Self)) {
        for (key, value) in self.all() {
            value.for_each_irreducible(&mut |part| visit(Self::one(key, part)));
        }
    }

    fn irreducible_count(&self) -> usize {
        let entries = self.present.iter().chain(self.removed.iter());
        (entries.map(|(_, value)| value.irreducible_count())).fold(0, usize::saturating_add)
    }

    #[inline]
    fn delta(&self, other: &Self) -> Self {
        if other.is_bottom() {
            return self.clone();
        }
        let beyond = |mine: &A, theirs: &A| above_bottom(mine.delta(theirs));
        if self.only_updates(other) {
            return Self::from_stores(self.present.minus(&other.present, beyond), SortedMap::new());
        }
        self.select(other, |mine, theirs| {
            theirs.map_or_else(|| Some(mine.clone()), |theirs| beyond(mine, theirs))
        })
    }

    #[inline]
    fn draft(&self) -> Self {
        Self::from_stores(self.present.draft(A::draft), self.removed.draft(A::draft))
    }

    fn for_each_piece(&self, visit: &mut dyn FnMut(Piece<'_, Self>)) {
        for (key, value) in self.all() {
            value.for_each_piece(&mut |piece| visit(&|| Self::one(key, piece())));
        }
    }
}

/// Joins the values of a repeated key, and leaves out ⊥.
impl<K: Ord + Clone, A: Presence> FromIterator<(K, A)> for TombstoneMap<K, A> {
    fn from_iter<I: IntoIterator<Item = (K, A)>>(entries: I) -> Self {
        let mut present = Vec::from_iter(entries);
        crate::sorted::sort_and_combine(&mut present, |earlier, later| {
            _ = earlier.join_assign(later)
        });
        let absent = present.extract_if(.., |(_, value)| !value.is_present());
        let removed = absent.filter(|(_, value)| !value.is_bottom()).collect();
        Self::from_stores(
            SortedMap::from_sorted(present),
            SortedMap::from_sorted(removed),
        )
    }
}

impl<K, A> Default for TombstoneMap<K, A> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K, A> Clone for TombstoneMap<K, A> {
    #[inline]
    fn clone(&self) -> Self {
        Self {
            present: self.present.clone(),
            removed: self.removed.clone(),
            order: self.order,
        }
    }
}

impl<K: PartialEq, A: PartialEq> PartialEq for TombstoneMap<K, A> {
    fn eq(&self, other: &Self) -> bool {
        self.present == other.present && self.removed == other.removed
    }
}

impl<K: Eq, A: Eq> Eq for TombstoneMap<K, A> {}

impl<K: fmt::Debug, A: fmt::Debug> fmt::Debug for TombstoneMap<K, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.all()).finish()
    }
}

#[cfg(feature = "serde")]
impl<K: serde::Serialize, A: serde::Serialize> serde::Serialize for TombstoneMap<K, A> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeSeq;

        if self.removed.is_empty() {
            return serializer.collect_seq(crate::iter::MapIter::new(
                self.present.iter(),
                self.present.len(),
            ));
        }
        let mut entries = serializer.serialize_seq(Some(self.total_len()))?;
        self.all()
            .try_for_each(|entry| entries.serialize_element(&entry))?;
        entries.end()
    }
}

#[cfg(feature = "serde")]
impl<'de, K, A> serde::Deserialize<'de> for TombstoneMap<K, A>
where
    K: Ord + Clone + serde::Deserialize<'de>,
    A: Presence + serde::Deserialize<'de>,
{
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        crate::encoding::sequence::<_, (K, A)>(deserializer).map(Self::from_iter)
    }
}
