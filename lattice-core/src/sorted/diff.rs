//! Comparing and merging two maps at the cost of what they do not share.

use core::ops::ControlFlow;

use super::{
    SortedMap,
    build::Builder,
    tree::{EditKind, Mark, Tree, VisitPair},
};

impl<K: Ord + Clone, V: Clone> SortedMap<K, V> {
    /// Whether `holds` is true of each entry, with `other`'s value for its key. Entries come in order.
    /// One that `other` shares, and so has too, may be left out.
    #[inline]
    pub(crate) fn all_against(
        &self,
        other: &Self,
        mut holds: impl FnMut(&K, &V, Option<&V>) -> bool,
    ) -> bool {
        self.visit_unshared(other, &mut holds)
    }

    /// As [`all_against`](Self::all_against), until `visit` breaks.
    #[inline]
    pub(crate) fn against(
        &self,
        other: &Self,
        mut visit: impl FnMut(&K, &V, Option<&V>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        self.try_against(other, |key, value, theirs| {
            visit(key, value, theirs).continue_value().ok_or(())
        })
        .map_or(ControlFlow::Break(()), ControlFlow::Continue)
    }

    /// As [`all_against`](Self::all_against), until `check` fails.
    #[inline]
    pub(crate) fn try_against<E>(
        &self,
        other: &Self,
        mut check: impl FnMut(&K, &V, Option<&V>) -> Result<(), E>,
    ) -> Result<(), E> {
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

    /// [`all_against`](Self::all_against), compiled once for all its callers.
    #[inline]
    pub(crate) fn visit_unshared(&self, other: &Self, visit: VisitPair<'_, K, V>) -> bool {
        // A mutation leaves most maps of a state untouched, and those need no call.
        self.is_empty() || self.is_same(other) || self.visit_differing(other, visit)
    }

    #[inline(never)]
    fn visit_differing(&self, other: &Self, visit: VisitPair<'_, K, V>) -> bool {
        let is_same_base = self.base.is_same(&other.base);
        match (self.edits.is_empty(), other.edits.is_empty()) {
            (true, true) => self.base.against(&other.base, visit),
            // A draft and its origin differ by exactly the draft's edits.
            (false, true) if is_same_base => self.visit_edits(Side::Draft, visit),
            (true, false) if is_same_base => other.visit_edits(Side::Origin, visit),
            _ => (self.settled().base).against(&other.settled().base, visit),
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
        let (mine, theirs) = match (side, mark.kind) {
            (Side::Draft, EditKind::Removed) | (Side::Origin, EditKind::Added) => return true,
            (Side::Draft, EditKind::Added) => (edited, None),
            (Side::Draft, EditKind::Replaced) => (edited, Some(self.base.value(mark.at))),
            (Side::Origin, EditKind::Replaced) => (self.base.value(mark.at), Some(edited)),
            (Side::Origin, EditKind::Removed) => (self.base.value(mark.at), None),
        };
        visit(key, mine, theirs)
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

    /// The entries that `other` lacks, and what `beyond` leaves of the values that both have.
    #[inline]
    pub(crate) fn minus(&self, other: &Self, mut beyond: impl FnMut(&V, &V) -> Option<V>) -> Self {
        if self.is_same(other) {
            return Self::new();
        }
        self.minus_differing(other, &mut beyond)
    }

    /// As [`minus`](Self::minus), for values that are either new as a whole or not at all.
    #[inline]
    pub(crate) fn minus_whole(&self, other: &Self, is_new: impl Fn(&V, &V) -> bool) -> Self {
        // Fast path: the draft replaced one value by a new one, so its overlay is the δ.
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
        // Fast path: the draft made one edit, so the δ is at most that entry. It keeps the mark,
        // which spares the join into the state a search.
        if let Some((key, value, mark)) = self.sole_edit(other) {
            let delta = match mark.kind {
                EditKind::Added => self.edits.clone(),
                EditKind::Replaced => match beyond(value, self.base.value(mark.at)) {
                    Some(new) => Tree::one_marked((key.clone(), new), mark),
                    None => return Self::new(),
                },
                EditKind::Removed => return Self::new(),
            };
            return Self::plain(delta, 1);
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
                self.len += self.base.merge(&other.base, meet);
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
