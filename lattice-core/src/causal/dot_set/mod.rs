//! Sets of dots, kept as runs. No operation here counts through a run.

#[cfg(test)]
mod tests;

use alloc::vec::Vec;
use core::{fmt, mem, num::NonZeroU64, ops::Bound};

use super::{Dot, dot::Run};
use crate::{
    ReplicaId,
    sorted::{Entry, Iter, SortedMap},
};

/// Runs that neither overlap nor touch.
#[derive(Clone)]
pub(crate) enum DotSet {
    /// What the δ of one operation holds, without an allocation.
    One(Run),
    Stored(Runs),
}

/// From the first dot of each run to its last counter.
type Runs = SortedMap<Dot, NonZeroU64>;

#[inline]
fn run((first, last): (&Dot, &NonZeroU64)) -> Run {
    Run {
        first: *first,
        last: *last,
    }
}

impl DotSet {
    #[cfg(feature = "serde")]
    pub(super) fn from_ascending(dots: impl IntoIterator<Item = Dot>) -> Self {
        let mut set = RunBuilder::new();
        dots.into_iter().for_each(|dot| set.push(dot.into()));
        set.finish()
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        matches!(self, Self::Stored(runs) if runs.is_empty())
    }

    #[inline]
    pub(super) fn draft(&self) -> Self {
        match self {
            Self::One(only) => Self::One(*only),
            Self::Stored(runs) => Self::Stored(runs.draft(NonZeroU64::clone)),
        }
    }

    #[inline]
    pub(crate) fn runs(&self) -> impl Iterator<Item = Run> + Clone {
        let (only, stored) = match self {
            Self::One(only) => (Some(*only), Iter::empty()),
            Self::Stored(runs) => (None, runs.iter()),
        };
        only.into_iter().chain(stored.map(run))
    }

    /// The number of dots, at most `usize::MAX`.
    pub(super) fn len(&self) -> usize {
        let lengths = self
            .runs()
            .map(|run| usize::try_from(run.len()).unwrap_or(usize::MAX));
        lengths.fold(0, usize::saturating_add)
    }

    /// The last run of `dot`'s replica that starts no later than `dot`.
    #[inline]
    fn floor(&self, dot: Dot) -> Option<Run> {
        let floor = match self {
            Self::One(only) => (only.first <= dot).then_some(*only),
            Self::Stored(runs) => runs.floor(&dot).map(run),
        };
        floor.filter(|run| run.first.replica == dot.replica)
    }

    #[inline]
    pub(super) fn covers(&self, run: Run) -> bool {
        self.floor(run.first)
            .is_some_and(|held| held.last >= run.last)
    }

    #[inline]
    pub(super) fn meets(&self, run: Run) -> bool {
        self.floor(run.first.at(run.last))
            .is_some_and(|held| held.last >= run.first.counter)
    }

    /// Splits `whole` into stretches, in order, and says of each whether it is in this set.
    #[inline]
    pub(super) fn split(&self, whole: Run, mut visit: impl FnMut(Run, bool)) {
        let last = self.floor(whole.first.at(whole.last));
        match (last.filter(|held| held.last >= whole.first.counter), self) {
            (None, _) => visit(whole, false),
            (Some(held), Self::Stored(runs)) if held.first > whole.first => {
                let later = (Bound::Excluded(whole.first), Bound::Included(held.first));
                let later = runs.range::<Dot>(later).map(run);
                split_among(
                    whole,
                    self.floor(whole.first).into_iter().chain(later),
                    &mut visit,
                );
            }
            (Some(held), _) => split_among(whole, [held], &mut visit),
        }
    }

    /// Visits, in order, the stretches of `whole` that are not in this set.
    #[inline]
    pub(super) fn gaps(&self, whole: Run, mut visit: impl FnMut(Run)) {
        self.split(whole, |part, is_held| {
            if !is_held {
                visit(part);
            }
        });
    }

    /// Visits, in order, the runs of `self` less `other`.
    #[inline]
    pub(super) fn beyond(&self, other: &Self, mut visit: impl FnMut(Run)) {
        self.all_unshared(other, |run| {
            other.gaps(run, &mut visit);
            true
        });
    }

    /// Whether `holds` is true of every run, leaving out some that `other` covers.
    #[inline]
    fn all_unshared(&self, other: &Self, mut holds: impl FnMut(Run) -> bool) -> bool {
        match (self, other) {
            (Self::One(only), _) => holds(*only),
            (Self::Stored(mine), Self::One(_)) => mine.iter().map(run).all(holds),
            (Self::Stored(mine), Self::Stored(theirs)) => {
                mine.all_against(theirs, |first, last, theirs| {
                    theirs.is_some_and(|theirs| theirs >= last) || holds(run((first, last)))
                })
            }
        }
    }

    #[inline]
    pub(super) fn minus(&self, other: &Self) -> Self {
        let mut rest = RunBuilder::new();
        self.beyond(other, |run| rest.push(run));
        rest.finish()
    }

    #[inline]
    pub(super) fn is_subset(&self, other: &Self) -> bool {
        self.all_unshared(other, |run| other.covers(run))
    }

    /// Adds `new`, and visits, in order, the stretches of it that were not in this set.
    #[inline]
    pub(super) fn insert(&mut self, new: Run, mut visit: impl FnMut(Run)) {
        // The last run that `new` could touch settles all but a bridge between several.
        match self {
            Self::One(held) if held.is_continued_by(new) => {
                held.extend(new).into_iter().for_each(visit);
            }
            Self::One(_) => self.bridge(new, &mut visit),
            Self::Stored(runs) if runs.is_empty() => {
                *self = Self::One(new);
                visit(new);
            }
            Self::Stored(runs) => {
                let Some((mut held, mut entry)) = last_touching(runs, new) else {
                    runs.insert(new.first, new.last);
                    return visit(new);
                };
                if !held.is_continued_by(new) {
                    self.bridge(new, &mut visit);
                } else if let Some(added) = held.extend(new) {
                    entry.insert(held.first, held.last);
                    visit(added);
                }
            }
        }
    }

    /// As [`insert`](Self::insert), for a run that may fuse with any number of others.
    fn bridge(&mut self, mut new: Run, visit: &mut dyn FnMut(Run)) {
        self.gaps(new, visit);
        let mut runs = match mem::take(self) {
            Self::One(held) => SortedMap::one(held.first, held.last),
            Self::Stored(runs) => runs,
        };
        while let Some((held, entry)) = last_touching(&mut runs, new) {
            new.first = new.first.min(held.first);
            new.last = new.last.max(held.last);
            entry.remove();
        }
        runs.insert(new.first, new.last);
        *self = Self::Stored(runs);
    }

    /// Adds `other`, visits the runs that were new, and returns whether there were any.
    #[inline]
    pub(super) fn absorb(&mut self, other: &Self, mut visit: impl FnMut(Run)) -> bool {
        let mut grew = false;
        let mut visit = |new| {
            grew = true;
            visit(new);
        };
        match other {
            Self::One(only) => self.insert(*only, visit),
            Self::Stored(runs) if runs.is_empty() => {}
            Self::Stored(_) => {
                let mut unshared = Vec::new();
                other.all_unshared(self, |run| {
                    unshared.push(run);
                    true
                });
                for run in unshared {
                    self.insert(run, &mut visit);
                }
            }
        }
        grew
    }

    /// Adds the `len` dots after the last one of `replica`, and returns them.
    #[inline]
    pub(super) fn push(&mut self, mut replica: ReplicaId, len: NonZeroU64) -> Run {
        loop {
            let end = Dot {
                replica,
                counter: NonZeroU64::MAX,
            };
            let used = self.floor(end).map_or(0, |held| held.last.get());
            if let Some(last) = len.checked_add(used) {
                let first = end.at(NonZeroU64::MIN.saturating_add(used));
                let run = Run { first, last };
                self.insert(run, |_| {});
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

/// The last of `runs` that overlaps or touches `new`.
#[inline]
fn last_touching(runs: &mut Runs, new: Run) -> Option<(Run, Entry<'_, Dot, NonZeroU64>)> {
    let entry = runs.floor_entry(&new.first.at(new.last.saturating_add(1)))?;
    let held = entry.get().map(run).filter(|held| held.reaches(new))?;
    Some((held, entry))
}

/// `held` ascend, and none starts after `whole` ends.
#[inline]
fn split_among(whole: Run, held: impl IntoIterator<Item = Run>, visit: &mut impl FnMut(Run, bool)) {
    let mut from = whole.first.counter;
    for held in held {
        if let Some(gap) = whole.between(from, held.first.counter.get() - 1) {
            visit(gap, false);
        }
        if let Some(inside) = whole.between(
            from.max(held.first.counter),
            held.last.min(whole.last).get(),
        ) {
            visit(inside, true);
        }
        if held.last >= whole.last {
            return;
        }
        from = from.max(held.last.saturating_add(1));
    }
    visit(
        Run {
            first: whole.first.at(from),
            last: whole.last,
        },
        false,
    );
}

/// Collects runs whose first dots ascend, and fuses those that overlap or touch.
pub(crate) struct RunBuilder {
    earlier: Vec<(Dot, NonZeroU64)>,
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
            last => self
                .earlier
                .extend(last.replace(run).map(|last| (last.first, last.last))),
        }
    }

    #[inline]
    pub(crate) fn finish(mut self) -> DotSet {
        match self.last {
            None => DotSet::default(),
            Some(only) if self.earlier.is_empty() => DotSet::One(only),
            Some(last) => {
                self.earlier.push((last.first, last.last));
                DotSet::Stored(SortedMap::from_sorted(self.earlier))
            }
        }
    }
}

impl Default for DotSet {
    #[inline]
    fn default() -> Self {
        Self::Stored(SortedMap::new())
    }
}

impl PartialEq for DotSet {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Stored(mine), Self::Stored(theirs)) => mine == theirs,
            _ => self.runs().eq(other.runs()),
        }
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
