//! A map to a lattice in which a removed key keeps an entry, a *tombstone*.
//!
//! It is the lattice `Map<K, A>`, and encodes as that. But the tombstones are stored apart, so that
//! a read never steps over them.

mod interleaved;

use alloc::vec::Vec;
use core::{borrow::Borrow, cmp::Ordering, fmt};

use interleaved::Interleaved;

use crate::{
    Decompose, Lattice, Piece, ReplicaId,
    compose::{
        map::{check_entry, count_irreducibles},
        sum::above_bottom,
    },
    sorted::{Entry, SortedMap, VisitPair, count_ascending, sort_and_combine},
    traits::{Defaults, Growth, Question},
};

/// The entry of a key that can be removed.
pub(crate) trait Presence: Lattice {
    /// Whether Δ of two entries is always the first or ⊥.
    const IS_CHAIN: bool = false;

    /// Whether the key is in the map. False of ⊥, and true of the join and the Δ of two present entries.
    fn is_present(&self) -> bool;

    /// This entry as new writes of `me`, for a key that has the entry `place`.
    fn rewritten(&self, me: ReplicaId, place: Option<&Self>) -> Self {
        self.__rewrite(me, place)
    }
}

/// No key is both present and removed, and no entry is ⊥.
pub(crate) struct TombstoneMap<K, A> {
    pub(crate) present: SortedMap<K, A>,
    pub(crate) removed: SortedMap<K, A>,
    /// `K::cmp`, since `Serialize` interleaves the two maps and may not ask for `Ord`. Every map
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
    pub(crate) fn all(&self) -> Interleaved<'_, K, A> {
        Interleaved::new(self.present.iter(), self.removed.iter(), self.order)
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
    fn from_parts(present: SortedMap<K, A>, removed: SortedMap<K, A>) -> Self {
        Self {
            present,
            removed,
            order: Some(K::cmp),
        }
    }

    fn one(key: &K, value: A) -> Self {
        let is_present = value.is_present();
        let only = SortedMap::one(key.clone(), value);
        if is_present {
            Self::from_parts(only, SortedMap::new())
        } else {
            Self::from_parts(SortedMap::new(), only)
        }
    }

    /// Takes entries in any order, and is fastest if they ascend. Joins the values of a repeated key,
    /// and leaves out ⊥.
    pub(crate) fn from_entries(mut entries: Vec<(K, A)>) -> Self {
        let strays = entries.split_off(count_ascending(&entries));
        let mut present = Vec::with_capacity(entries.len());
        let mut removed = Vec::new();
        for (key, value) in entries {
            if value.is_present() {
                present.push((key, value));
            } else if !value.is_bottom() {
                removed.push((key, value));
            }
        }
        let mut map = Self::from_parts(
            SortedMap::from_sorted(present),
            SortedMap::from_sorted(removed),
        );
        for (key, value) in strays {
            map.join_entry(key, &value);
        }
        map
    }

    /// Edits the entry of `key`, which starts at ⊥, and files it where it then belongs.
    #[inline]
    pub(crate) fn update<R>(&mut self, key: K, edit: impl FnOnce(&mut A) -> R) -> R {
        self.order = Some(K::cmp);
        // Every edit happens among the present entries, and a tombstone is moved there for it.
        let mut entry = self.present.entry(&key);
        if !entry.is_occupied() {
            Self::exhume(&mut entry, &key, &mut self.removed);
        }
        entry.update(key, A::is_present, Self::bury_in(&mut self.removed), edit)
    }

    /// Fills a vacant present entry with the key's tombstone, or else with ⊥.
    fn exhume(vacant: &mut Entry<'_, K, A>, key: &K, removed: &mut SortedMap<K, A>) {
        let value = removed.remove(key).unwrap_or_else(A::bottom);
        vacant.insert(key.clone(), value);
    }

    /// Moves an entry that is no longer present to `removed`, or drops it if it is ⊥. The closure is
    /// made here, so that it is compiled once for all edits.
    fn bury_in(removed: &mut SortedMap<K, A>) -> impl FnOnce(Entry<'_, K, A>) {
        |entry| {
            let Some((key, _)) = entry.get() else { return };
            let key = key.clone();
            if let Some(tombstone) = entry.remove()
                && !tombstone.is_bottom()
            {
                removed.insert(key, tombstone);
            }
        }
    }

    fn join_entry(&mut self, key: K, value: &A) {
        self.update(key, |mine| mine.join_assign(value));
    }

    /// Visits the entries that `other` may not share, each with the entry that `other` has for its
    /// key: first the present ones, and then the tombstones. Returns whether `visit` let it finish.
    fn visit_unshared(&self, other: &Self, visit: VisitPair<'_, K, A>) -> bool {
        let mut visit_part = |mine: &SortedMap<K, A>, twin, opposite: &SortedMap<K, A>| {
            if opposite.is_empty() {
                return mine.visit_unshared(twin, visit);
            }
            mine.visit_unshared(twin, &mut |key, value, theirs| match theirs {
                Some(_) => visit(key, value, theirs),
                None => visit(key, value, opposite.get(key)),
            })
        };
        visit_part(&self.present, &other.present, &other.removed)
            && (self.removed.is_empty()
                || visit_part(&self.removed, &other.removed, &other.present))
    }

    /// What `keep` makes of the entries that `other` may not share.
    fn select(&self, other: &Self, keep: &mut dyn FnMut(&A, Option<&A>) -> Option<A>) -> Self {
        let mut present = Vec::new();
        let mut removed = Vec::new();
        self.visit_unshared(other, &mut |key, value, theirs| {
            match keep(value, theirs) {
                Some(kept) if kept.is_present() => present.push((key.clone(), kept)),
                Some(kept) if !kept.is_bottom() => removed.push((key.clone(), kept)),
                _ => {}
            }
            true
        });
        // No key comes twice, and one is out of order only if `keep` changed its presence.
        let ignore: fn(&mut A, &A) = |_, _| {};
        Self::from_parts(
            SortedMap::from_mostly_sorted(present, ignore),
            SortedMap::from_mostly_sorted(removed, ignore),
        )
    }

    /// Whether `self` brings no tombstone that `other` lacks, and none of its present keys is a
    /// tombstone in `other`. Its present entries can then be compared with those of `other` alone,
    /// which the sorted maps do faster.
    #[inline]
    fn only_meets_present(&self, other: &Self) -> bool {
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

    fn join_assign(&mut self, other: &Self) -> bool {
        if other.is_bottom() {
            return false;
        }
        if self.is_bottom() {
            self.clone_from(other);
            return !self.is_bottom();
        }
        if other.only_meets_present(self) {
            return self.present.union(&other.present, A::join_assign);
        }
        let higher = other.select(self, &mut |theirs, mine| match mine {
            Some(mine) if theirs.leq(mine) => None,
            _ => Some(theirs.clone()),
        });
        for (key, theirs) in higher.all() {
            self.join_entry(key.clone(), theirs);
        }
        !higher.is_bottom()
    }

    fn leq(&self, other: &Self) -> bool {
        self.total_len() <= other.total_len()
            && self.visit_unshared(
                other,
                &mut |_, mine, theirs| matches!(theirs, Some(theirs) if mine.leq(theirs)),
            )
    }

    fn __check_growth(&self, after: &Self) -> Growth {
        let mut growth = Ok(());
        self.visit_unshared(after, &mut |_, before, after| {
            growth = check_entry(before, after);
            growth.is_ok()
        });
        growth
    }

    fn __dispute(&self, other: &Self, question: Question) -> Option<Self> {
        if self.is_bottom() {
            return None;
        }
        above_bottom(other.select(self, &mut |theirs, mine| mine?.__dispute(theirs, question)))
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
        count_irreducibles(&self.present).saturating_add(count_irreducibles(&self.removed))
    }

    fn delta(&self, other: &Self) -> Self {
        if other.is_bottom() {
            return self.clone();
        }
        let beyond = |mine: &A, theirs: &A| above_bottom(mine.delta(theirs));
        if !self.only_meets_present(other) {
            return self.select(other, &mut |mine, theirs| match theirs {
                Some(theirs) => beyond(mine, theirs),
                None => Some(mine.clone()),
            });
        }
        let present = if A::IS_CHAIN {
            (self.present).minus_whole(&other.present, |mine, theirs| !mine.leq(theirs))
        } else {
            self.present.minus(&other.present, beyond)
        };
        Self::from_parts(present, SortedMap::new())
    }

    #[inline]
    fn draft(&self) -> Self {
        Self::from_parts(self.present.draft(A::draft), self.removed.draft(A::draft))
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
        let mut entries = Vec::from_iter(entries);
        sort_and_combine(&mut entries, |earlier, later| {
            _ = earlier.join_assign(later)
        });
        Self::from_entries(entries)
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

        let mut entries = serializer.serialize_seq(Some(self.total_len()))?;
        // Fast path: the δ of one write.
        if self.removed.is_empty()
            && let Some(only) = self.present.only()
        {
            entries.serialize_element(&only)?;
        } else {
            for entry in self.all() {
                entries.serialize_element(&entry)?;
            }
        }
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
        crate::encoding::sequence::<_, (K, A)>(deserializer).map(Self::from_entries)
    }
}
