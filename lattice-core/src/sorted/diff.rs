//! Comparing and merging two maps, mostly at the cost of what they do not share.
//!
//! Every comparison is one walk, [`SortedMap::visit_unshared`]. The `_against` methods only adapt a
//! closure to it. The walk calls that through a pointer, so as to be compiled once. A draft that has
//! changed one value is spared both, since they would add a fifth to its mutation.

use core::cmp::Ordering;

use super::{
    SortedMap,
    build::Builder,
    tree::{EditKind, Location, Mark, Tree, VisitPair},
};

impl<K: Ord + Clone, V: Clone> SortedMap<K, V> {
    /// Whether `holds` is true of all that [`visit_unshared`](Self::visit_unshared) visits.
    #[inline]
    pub(crate) fn all_against(
        &self,
        other: &Self,
        mut holds: impl FnMut(&K, &V, Option<&V>) -> bool,
    ) -> bool {
        self.visit_unshared(other, &mut holds)
    }

    /// As [`all_against`](Self::all_against), until `check` fails.
    #[inline]
    pub(crate) fn try_against<E>(
        &self,
        other: &Self,
        mut check: impl FnMut(&K, &V, Option<&V>) -> Result<(), E>,
    ) -> Result<(), E> {
        if let Some((_, edited, mark)) = other.sole_changed_value(self) {
            let (key, original) = self.base.at(mark.at);
            return check(key, original, Some(edited));
        }
        let mut outcome = Ok(());
        self.visit_unshared(other, &mut |key, value, theirs| {
            outcome = check(key, value, theirs);
            outcome.is_ok()
        });
        outcome
    }

    /// As [`all_against`](Self::all_against), to the end.
    #[inline]
    pub(crate) fn for_each_against(&self, other: &Self, mut visit: impl FnMut(&K, &V, Option<&V>)) {
        self.visit_unshared(other, &mut |key, value, theirs| {
            visit(key, value, theirs);
            true
        });
    }

    /// Visits the entries in order, each with `other`'s value for its key, and returns whether `visit`
    /// let it reach the end. An entry that `other` shares, and so has too, may be left out.
    #[inline]
    pub(crate) fn visit_unshared(&self, other: &Self, visit: VisitPair<'_, K, V>) -> bool {
        // A mutation leaves most maps of a state untouched, and those need no call.
        self.is_empty() || self.is_same(other) || self.visit_differing(other, visit)
    }

    #[inline(never)]
    fn visit_differing(&self, other: &Self, visit: VisitPair<'_, K, V>) -> bool {
        let is_same_base = self.base.is_same(&other.base);
        match (self.edits.is_empty(), other.edits.is_empty()) {
            (true, true) => self.base.visit_unshared(&other.base, visit),
            // A draft and its origin differ by exactly the draft's edits.
            (false, true) if is_same_base => self.visit_edits(Side::Draft, visit),
            (true, false) if is_same_base => other.visit_edits(Side::Origin, visit),
            _ if is_same_base => self.visit_unshared_edits(other, visit),
            // A δ against a busy draft.
            _ if self.len <= other.edits.rough_len() => self.visit_all(other, visit),
            // A large map and a draft of another. This costs O(log n) for each edit, shared or not.
            _ => (self.settled().base).visit_unshared(&other.settled().base, visit),
        }
    }

    #[cold]
    fn visit_all(&self, other: &Self, visit: VisitPair<'_, K, V>) -> bool {
        for (key, value) in self.iter() {
            if !visit(key, value, other.get(key)) {
                return false;
            }
        }
        true
    }

    /// For two drafts of one base, which can differ only under the keys that either has edited. If one
    /// was drafted from the other, their overlays share most nodes.
    #[cold]
    fn visit_unshared_edits(&self, other: &Self, visit: VisitPair<'_, K, V>) -> bool {
        let mut mine = self.edits.iter();
        let mut theirs = other.edits.iter();
        loop {
            if mine.skip_shared(Location::END, &mut theirs, Location::END) {
                continue;
            }
            let (key, order) = match (mine.first_key(), theirs.first_key()) {
                (None, None) => return true,
                (Some(key), None) => (key, Ordering::Less),
                (None, Some(key)) => (key, Ordering::Greater),
                (Some(my_key), Some(their_key)) => match my_key.cmp(their_key) {
                    Ordering::Greater => (their_key, Ordering::Greater),
                    order => (my_key, order),
                },
            };
            // A key that both have edited is taken from both.
            if order.is_le() {
                mine.pop_first();
            }
            if order.is_ge() {
                theirs.pop_first();
            }
            if let Some((key, value)) = self.get_key_value(key)
                && !visit(key, value, other.get(key))
            {
                return false;
            }
        }
    }

    /// Visits the entries that `side` has under this draft's edited keys, each with the other side's value.
    fn visit_edits(&self, side: Side, visit: VisitPair<'_, K, V>) -> bool {
        if let Some((key, value, mark)) = self.edits.only() {
            return self.visit_edit(key, value, mark, side, visit);
        }
        let mut edits = self.edits.iter();
        while let Some((key, value, mark)) = edits.pop_edit() {
            if !self.visit_edit(key, value, mark, side, visit) {
                return false;
            }
        }
        true
    }

    #[inline]
    fn visit_edit(
        &self,
        key: &K,
        edited: &V,
        mark: Mark,
        side: Side,
        visit: VisitPair<'_, K, V>,
    ) -> bool {
        if !mark.is_in_base() {
            return matches!(side, Side::Origin) || visit(key, edited, None);
        }
        let (base_key, original) = self.base.at(mark.at);
        match (side, mark.kind) {
            (Side::Origin, EditKind::Removed) => visit(base_key, original, None),
            (Side::Origin, _) => visit(base_key, original, Some(edited)),
            (Side::Draft, EditKind::Removed) => true,
            (Side::Draft, EditKind::Replaced) => visit(base_key, edited, Some(original)),
            (Side::Draft, _) => visit(key, edited, Some(original)),
        }
    }

    /// The edit of a draft of `origin` that has made just one, as most do.
    #[inline]
    fn sole_edit(&self, origin: &Self) -> Option<(&K, &V, Mark)> {
        if origin.edits.is_empty() && self.base.is_same(&origin.base) {
            self.edits.only()
        } else {
            None
        }
    }

    /// As [`sole_edit`](Self::sole_edit), if both have the key.
    #[inline]
    fn sole_changed_value(&self, origin: &Self) -> Option<(&K, &V, Mark)> {
        let edit @ (_, _, mark) = self.sole_edit(origin)?;
        match mark.kind {
            EditKind::Replaced | EditKind::Reinserted => Some(edit),
            EditKind::Added | EditKind::Removed => None,
        }
    }

    /// The entries that `other` lacks, and what `beyond` leaves of the values that both have.
    #[inline]
    pub(crate) fn minus(&self, other: &Self, mut beyond: impl FnMut(&V, &V) -> Option<V>) -> Self {
        if self.is_same(other) {
            return Self::new();
        }
        // The δ keeps the mark, which spares the join into the state a search.
        if let Some((key, value, mark)) = self.sole_changed_value(other) {
            return match beyond(value, self.base.value(mark.at)) {
                Some(new) => Self::plain(Tree::one_marked((key.clone(), new), mark), 1),
                None => Self::new(),
            };
        }
        self.minus_differing(other, &mut beyond)
    }

    /// As [`minus`](Self::minus), for values that are either new as a whole or not at all.
    #[inline]
    pub(crate) fn minus_whole(&self, other: &Self, is_new: impl Fn(&V, &V) -> bool) -> Self {
        // Fast path: the draft replaced one value by a new one, so its overlay is the δ. An overlay of one
        // entry can serve as a base, for which its mark is only a hint.
        if let Some((_, value, mark)) = self.sole_edit(other)
            && let EditKind::Replaced = mark.kind
            && is_new(value, self.base.value(mark.at))
        {
            return Self::plain(self.edits.clone(), 1);
        }
        self.minus(other, |mine, theirs| {
            is_new(mine, theirs).then(|| mine.clone())
        })
    }

    fn minus_differing(&self, other: &Self, beyond: &mut dyn FnMut(&V, &V) -> Option<V>) -> Self {
        if other.is_empty() {
            return self.clone();
        }
        // Fast path: the draft added one entry. As in `minus_whole`, the overlay itself will do.
        if let Some((_, _, mark)) = self.sole_edit(other)
            && let EditKind::Added = mark.kind
        {
            return Self::plain(self.edits.clone(), 1);
        }
        let mut rest = Builder::new();
        self.visit_unshared(other, &mut |key, value, theirs| {
            let new = match theirs {
                Some(theirs) => beyond(value, theirs),
                None => Some(value.clone()),
            };
            rest.push_if_some(key, new);
            true
        });
        rest.finish()
    }

    /// Adds the entries of `other`, and returns whether there was a new key or a `join` that
    /// returned `true`. `join` gets the values of the keys that both have.
    #[inline]
    pub(crate) fn union(&mut self, other: &Self, mut join: impl FnMut(&mut V, &V) -> bool) -> bool {
        if other.is_empty() {
            return false;
        }
        let len = self.len;
        let mut has_risen = false;
        self.merge(other, &mut |_, theirs, mine| {
            if let Some(mine) = mine {
                has_risen |= join(mine, theirs);
            }
        });
        has_risen || self.len > len
    }

    /// As [`union`](Self::union), and returns the new entries with what `absorb` found new.
    pub(crate) fn absorb(
        &mut self,
        other: Self,
        mut absorb: impl FnMut(&mut V, &V) -> Option<V>,
    ) -> Self {
        if other.is_empty() {
            return Self::new();
        }
        if self.is_empty() {
            *self = other.settled();
            return other;
        }
        let mut new = Builder::new();
        self.merge(&other, &mut |key, theirs, mine| {
            let value = match mine {
                Some(mine) => absorb(mine, theirs),
                None => Some(theirs.clone()),
            };
            new.push_if_some(key, value);
        });
        new.finish()
    }

    /// As [`Tree::merge`]. An empty map takes `other` whole, and `meet` sees nothing.
    fn merge(&mut self, other: &Self, meet: &mut impl FnMut(&K, &V, Option<&mut V>)) {
        if self.is_empty() {
            *self = other.settled();
        } else if other.edits.is_empty() {
            self.settle();
            if !self.base.is_same(&other.base) {
                self.base.merge(&other.base, &mut self.len, meet);
            }
        } else {
            self.merge(&other.settled(), meet);
        }
    }

    #[inline(never)]
    fn settled(&self) -> Self {
        let mut settled = self.clone();
        settled.settle();
        settled
    }
}

/// One of a draft and the map that it was drafted from.
#[derive(Clone, Copy)]
enum Side {
    Draft,
    Origin,
}
