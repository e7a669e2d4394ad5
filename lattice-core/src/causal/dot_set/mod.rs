//! Sets of dots, kept as runs. A run may be 2^64 dots long, so only `for_each_dot` counts through one.
//!
//! Visitors are `dyn`, and little is `#[inline]`, so that users do not compile this again.

mod runs;
#[cfg(test)]
mod tests;

use alloc::vec::Vec;
use core::{fmt, mem, num::NonZeroU64};

use super::dot::{Dot, Run};
use crate::ReplicaId;
pub(super) use runs::Runs;

/// The union of two layers that have no dot in common, though their runs may touch.
///
/// A draft shares its origin's runs and adds to a layer of its own. So it copies nothing, and what it
/// has added is at hand for its δ.
#[derive(Clone)]
pub(crate) struct DotSet {
    /// In a draft, the runs of its origin, which it never writes to. Otherwise empty.
    borrowed: Runs,
    own: Runs,
}

/// The runs that a draft has added, as far as a fast path cares.
pub(super) enum Additions {
    None,
    One(Run),
    Several,
}

impl DotSet {
    #[inline]
    const fn plain(own: Runs) -> Self {
        Self {
            borrowed: Runs::EMPTY,
            own,
        }
    }

    #[inline]
    pub(super) fn one(run: Run) -> Self {
        Self::plain(Runs::one(run))
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.own.is_empty() && self.borrowed.is_empty()
    }

    /// The run of a set that has one layer with one run, as most δs do.
    #[inline]
    pub(super) fn only(&self) -> Option<Run> {
        self.own.only().filter(|_| self.borrowed.is_empty())
    }

    #[inline]
    pub(super) fn draft(&self) -> Self {
        // There is no third layer, so a draft of a draft shares the second, and copies what it edits.
        if !self.borrowed.is_empty() {
            return self.clone();
        }
        Self {
            borrowed: self.own.clone(),
            own: Runs::EMPTY,
        }
    }

    /// Whether `draft` is this set and a layer of its own, which then holds exactly what is new. The
    /// empty set is the origin of any set of one layer.
    #[inline]
    pub(super) fn is_origin_of(&self, draft: &Self) -> bool {
        self.borrowed.is_empty() && self.own.is_same_as(&draft.borrowed)
    }

    /// What a draft has added to its origin. It means nothing unless [`is_origin_of`](Self::is_origin_of) holds.
    #[inline]
    pub(super) fn additions(&self) -> Additions {
        match self.own.only() {
            Some(only) => Additions::One(only),
            None if self.own.is_empty() => Additions::None,
            None => Additions::Several,
        }
    }

    /// The layer that a set and its drafts share, and then the one that each has added. A set that is no
    /// draft shares `own`, and its empty `borrowed` stands in for the second.
    #[inline]
    fn layers(&self) -> (&Runs, &Runs) {
        if self.borrowed.is_empty() {
            (&self.own, &self.borrowed)
        } else {
            (&self.borrowed, &self.own)
        }
    }

    /// The runs in order, none touching the next.
    #[inline]
    pub(crate) fn runs(&self) -> impl Iterator<Item = Run> {
        let only = self.only();
        let several = only.is_none().then(|| self.to_vec());
        only.into_iter().chain(several.unwrap_or_default())
    }

    /// As [`runs`](Self::runs).
    pub(super) fn to_vec(&self) -> Vec<Run> {
        let mut runs = RunBuilder::new();
        self.for_each_unshared(&Self::default(), &mut |run| runs.push(run));
        runs.into_vec()
    }

    /// Whether `holds` is true of every run of each layer.
    pub(super) fn all(&self, holds: &mut dyn FnMut(Run) -> bool) -> bool {
        self.borrowed.all(holds) && self.own.all(holds)
    }

    /// Visits every dot, in order. Only for a caller whose work is by the dot anyway.
    pub(super) fn for_each_dot(&self, visit: &mut dyn FnMut(Dot)) {
        self.for_each_unshared(&Self::default(), &mut |run| run.for_each_dot(visit));
    }

    /// The number of dots, at most `usize::MAX`.
    pub(super) fn len(&self) -> usize {
        let mut len = 0_usize;
        self.all(&mut |run| {
            len = len.saturating_add(usize::try_from(run.len()).unwrap_or(usize::MAX));
            true
        });
        len
    }

    /// Whether every dot of `run` is here.
    pub(super) fn covers(&self, run: Run) -> bool {
        if self.borrowed.is_empty() {
            return (self.own.floor(run.first)).is_some_and(|held| held.last >= run.last);
        }
        let mut is_covered = true;
        self.gaps(run, &mut |_| is_covered = false);
        is_covered
    }

    /// Whether some dot of `run` is here.
    pub(super) fn meets(&self, run: Run) -> bool {
        self.own.meets(run) || self.borrowed.meets(run)
    }

    /// Visits, in no order, the stretches of `whole` that are here.
    pub(super) fn within(&self, whole: Run, visit: &mut dyn FnMut(Run)) {
        self.borrowed.within(whole, visit);
        self.own.within(whole, visit);
    }

    /// Visits, in order, the stretches of `whole` that are not here.
    pub(super) fn gaps(&self, whole: Run, visit: &mut dyn FnMut(Run)) {
        match self.layers() {
            (lower, _) if lower.is_empty() => visit(whole),
            (lower, upper) if upper.is_empty() => lower.gaps(whole, visit),
            (lower, upper) => lower.gaps(whole, &mut |gap| upper.gaps(gap, visit)),
        }
    }

    /// Visits, in order, the stretches of `self` less `other`. They may touch.
    pub(super) fn beyond(&self, other: &Self, visit: &mut dyn FnMut(Run)) {
        // Fast path: a draft against its origin. What it has added is new, with no need to look.
        if other.is_origin_of(self) {
            self.own.all(&mut |run| {
                visit(run);
                true
            });
        } else {
            self.for_each_unshared(other, &mut |run| other.gaps(run, visit));
        }
    }

    pub(super) fn minus(&self, other: &Self) -> Self {
        let mut rest = RunBuilder::new();
        self.beyond(other, &mut |run| rest.push(run));
        rest.finish()
    }

    pub(super) fn is_subset(&self, other: &Self) -> bool {
        self.all_unshared(other, &mut |run| other.covers(run))
    }

    /// Whether `holds` is true of the runs of each layer, leaving out some that `other` covers.
    #[inline]
    fn all_unshared(&self, other: &Self, holds: &mut dyn FnMut(Run) -> bool) -> bool {
        let (my_lower, my_upper) = self.layers();
        let (their_lower, their_upper) = other.layers();
        my_lower.all_unshared(their_lower, holds) && my_upper.all_unshared(their_upper, holds)
    }

    /// Visits, in order, the runs that [`all_unshared`](Self::all_unshared) tests.
    fn for_each_unshared(&self, other: &Self, visit: &mut dyn FnMut(Run)) {
        if self.borrowed.is_empty() {
            self.all_unshared(other, &mut |run| {
                visit(run);
                true
            });
            return;
        }
        // The runs of two layers interleave.
        let mut runs = self.unshared(other);
        runs.sort_by_key(|run| run.first);
        runs.into_iter().for_each(visit);
    }

    fn unshared(&self, other: &Self) -> Vec<Run> {
        let mut runs = Vec::new();
        self.all_unshared(other, &mut |run| {
            runs.push(run);
            true
        });
        runs
    }

    /// Adds `new`, and visits, in order, the stretches of it that were not here.
    pub(super) fn insert(&mut self, new: Run, visit: &mut dyn FnMut(Run)) {
        self.flatten_if_unshared();
        let Self { borrowed, own } = self;
        if borrowed.is_empty() {
            own.insert(new, visit);
        } else {
            borrowed.gaps(new, &mut |gap| own.insert(gap, visit));
        }
    }

    /// As [`insert`](Self::insert), where none of `new` is here, so that a draft need not look.
    #[inline]
    pub(super) fn insert_new(&mut self, new: Run) {
        // The first addition never merges the layers. A borrowed layer of one run is held inline, so it
        // always looks unshared, and the usual draft would lose the fast path to its δ.
        if !self.own.is_empty() {
            self.flatten_if_unshared();
        }
        self.own.insert_new(new);
    }

    /// Adds `new` if it is plainly the next run of its replica, and returns whether it did.
    #[inline]
    pub(super) fn try_append(&mut self, new: Run) -> bool {
        self.borrowed.is_empty() && self.own.try_append(new)
    }

    /// Makes one layer of the two if that copies nothing, as when a draft has outlived its origin.
    #[inline]
    fn flatten_if_unshared(&mut self) {
        if !self.borrowed.is_empty() && !self.borrowed.is_shared() {
            self.flatten();
        }
    }

    #[cold]
    fn flatten(&mut self) {
        let borrowed = mem::replace(&mut self.borrowed, Runs::EMPTY);
        let added = mem::replace(&mut self.own, borrowed);
        added.all(&mut |run| {
            self.own.insert_new(run);
            true
        });
    }

    /// Adds `other`, visits the runs that were new, and returns whether there were any.
    #[inline]
    pub(super) fn absorb(&mut self, other: &Self, visit: &mut dyn FnMut(Run)) -> bool {
        !other.is_empty() && self.absorb_some(other, visit)
    }

    fn absorb_some(&mut self, other: &Self, visit: &mut dyn FnMut(Run)) -> bool {
        let mut grew = false;
        let mut visit = |new| {
            grew = true;
            visit(new);
        };
        if let Some(only) = other.only() {
            self.insert(only, &mut visit);
        } else {
            for run in other.unshared(self) {
                self.insert(run, &mut visit);
            }
        }
        grew
    }

    /// Adds the `len` dots after the last one of `replica`, and returns them. They are under another id if
    /// the counters of `replica` are used up.
    pub(super) fn push(&mut self, mut replica: ReplicaId, len: NonZeroU64) -> Run {
        loop {
            let end = Dot {
                replica,
                counter: NonZeroU64::MAX,
            };
            let used_in = |layer: &Runs| layer.floor(end).map_or(0, |held| held.last.get());
            let used = used_in(&self.borrowed).max(used_in(&self.own));
            if let Some(last) = len.checked_add(used) {
                let first = end.at(NonZeroU64::MIN.saturating_add(used));
                let run = Run { first, last };
                self.insert_new(run);
                return run;
            }
            // No writer gets this far, but a decoded context may say so. Write on under an id
            // from a full-period sequence, which is as good as a random one.
            replica = ReplicaId::new(
                replica
                    .get()
                    .wrapping_mul(0x5851_f42d_4c95_7f2d)
                    .wrapping_add(0x1405_7b7e_f767_814f),
            );
        }
    }
}

/// Collects runs whose first dots ascend, and fuses those that overlap or touch.
pub(crate) struct RunBuilder {
    earlier: Vec<Run>,
    /// Kept apart, so that one run needs no vector.
    last: Option<Run>,
}

impl RunBuilder {
    #[inline]
    pub(crate) fn new() -> Self {
        Self {
            earlier: Vec::new(),
            last: None,
        }
    }

    #[inline]
    pub(crate) fn push(&mut self, run: Run) {
        match &mut self.last {
            Some(last) if last.reaches(run) => _ = last.extend(run),
            last => self.earlier.extend(last.replace(run)),
        }
    }

    /// The runs so far. Nothing may be pushed afterwards.
    #[cfg(feature = "serde")]
    pub(super) fn as_slice(&mut self) -> &[Run] {
        if self.earlier.is_empty() {
            return self.last.as_slice();
        }
        self.earlier.extend(self.last.take());
        &self.earlier
    }

    fn into_vec(mut self) -> Vec<Run> {
        self.earlier.extend(self.last);
        self.earlier
    }

    pub(crate) fn finish(self) -> DotSet {
        match self.last {
            None => DotSet::default(),
            Some(only) if self.earlier.is_empty() => DotSet::one(only),
            Some(_) => DotSet::plain(Runs::from_sorted(self.into_vec())),
        }
    }
}

impl Default for DotSet {
    #[inline]
    fn default() -> Self {
        Self::plain(Runs::EMPTY)
    }
}

impl PartialEq for DotSet {
    fn eq(&self, other: &Self) -> bool {
        self.is_subset(other) && other.is_subset(self)
    }
}

impl Eq for DotSet {}

impl fmt::Debug for DotSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut list = f.debug_list();
        for Run { first, last } in self.runs() {
            if first.counter == last {
                list.entry(&first);
            } else {
                list.entry(&format_args!("{first:?}..={last}"));
            }
        }
        list.finish()
    }
}
