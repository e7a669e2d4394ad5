//! A set of dots in one layer. A `DotSet` has two.

use alloc::vec::Vec;
use core::num::NonZeroU64;

use crate::causal::{
    dot::{Dot, Run},
    dot_map::DotMap,
};

/// Runs that neither overlap nor touch. One run, as in the δ of one operation, needs no allocation.
#[derive(Clone)]
pub(in crate::causal) struct Runs {
    last_by_first: DotMap<NonZeroU64>,
}

impl Runs {
    pub(in crate::causal) const EMPTY: Self = Self {
        last_by_first: DotMap::EMPTY,
    };

    #[inline]
    pub(super) fn one(run: Run) -> Self {
        Self {
            last_by_first: DotMap::One(run.first, run.last),
        }
    }

    /// The runs must ascend, and neither overlap nor touch.
    pub(super) fn from_sorted(runs: Vec<Run>) -> Self {
        let entries = runs.into_iter().map(|run| (run.first, run.last));
        Self {
            last_by_first: DotMap::from_sorted(entries.collect()),
        }
    }

    #[inline]
    pub(in crate::causal) fn is_empty(&self) -> bool {
        self.last_by_first.is_empty()
    }

    #[inline]
    pub(super) fn only(&self) -> Option<Run> {
        match self.last_by_first {
            DotMap::One(first, last) => Some(Run { first, last }),
            DotMap::Many(_) => None,
        }
    }

    #[inline]
    pub(super) fn is_shared(&self) -> bool {
        self.last_by_first.is_shared()
    }

    /// Whether a glance shows that both have the same runs, as it does for clones.
    #[inline]
    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        self.last_by_first.shares_root(&other.last_by_first)
            || (self.is_empty() && other.is_empty())
            || self.only().is_some_and(|only| other.only() == Some(only))
    }

    /// The last run of `dot`'s replica that starts no later than `dot`.
    #[inline]
    pub(super) fn floor(&self, dot: Dot) -> Option<Run> {
        let run = match self.last_by_first {
            DotMap::Many(None) => return None,
            DotMap::One(first, last) => (first <= dot).then_some(Run { first, last })?,
            DotMap::Many(Some(_)) => {
                let (first, &last) = self.last_by_first.floor(dot)?;
                Run { first, last }
            }
        };
        (run.first.replica == dot.replica).then_some(run)
    }

    /// The last run that overlaps `run`.
    #[inline]
    fn last_meeting(&self, run: Run) -> Option<Run> {
        (self.floor(run.last_dot())).filter(|held| held.last >= run.first.counter)
    }

    #[inline]
    pub(in crate::causal) fn contains(&self, dot: Dot) -> bool {
        !self.is_empty() && self.meets(dot.into())
    }

    pub(super) fn meets(&self, run: Run) -> bool {
        self.last_meeting(run).is_some()
    }

    /// The last run that overlaps or touches `run`.
    #[inline]
    fn last_touching(&self, run: Run) -> Option<Run> {
        let just_after = run.first.at(run.last.saturating_add(1));
        self.floor(just_after).filter(|held| held.reaches(run))
    }

    /// Whether `holds` is true of every run, in order.
    #[inline]
    pub(super) fn all(&self, holds: &mut dyn FnMut(Run) -> bool) -> bool {
        match &self.last_by_first {
            DotMap::Many(None) => true,
            &DotMap::One(first, last) => holds(Run { first, last }),
            several => several.all(&mut |first, &last| holds(Run { first, last })),
        }
    }

    /// Visits every dot, in order. Only for a caller whose work is by the dot anyway.
    pub(in crate::causal) fn for_each_dot(&self, visit: &mut dyn FnMut(Dot)) {
        self.all(&mut |run| {
            run.for_each_dot(visit);
            true
        });
    }

    /// As [`all`](Self::all), leaving out some runs that `other` covers.
    #[inline]
    pub(super) fn all_unshared(&self, other: &Self, holds: &mut dyn FnMut(Run) -> bool) -> bool {
        if self.is_empty() || self.last_by_first.shares_root(&other.last_by_first) {
            return true;
        }
        if let Some(only) = self.only() {
            return holds(only);
        }
        (self.last_by_first).all_against(&other.last_by_first, &mut |first, &last, theirs| {
            theirs.is_some_and(|theirs| *theirs >= last) || holds(Run { first, last })
        })
    }

    /// Visits, in order, the stretches of `whole` that are here.
    #[inline]
    pub(super) fn within(&self, whole: Run, visit: &mut dyn FnMut(Run)) {
        let Some(last) = self.last_meeting(whole) else {
            return;
        };
        // Only if the last run starts inside `whole` can others come before it.
        if last.first <= whole.first {
            return last.overlap(whole).into_iter().for_each(visit);
        }
        let start = self.floor(whole.first).map_or(whole.first, |run| run.first);
        (self.last_by_first).all_between(start, last.first, &mut |first, &last| {
            if let Some(part) = whole.overlap(Run { first, last }) {
                visit(part);
            }
            true
        });
    }

    /// Visits, in order, the stretches of `whole` that are not here.
    pub(super) fn gaps(&self, whole: Run, visit: &mut dyn FnMut(Run)) {
        let mut rest = Some(whole);
        self.within(whole, &mut |held| {
            if let Some(gap) = rest.and_then(|rest| rest.before(held)) {
                visit(gap);
            }
            rest = whole.after(held);
        });
        if let Some(gap) = rest {
            visit(gap);
        }
    }

    /// Adds `new` if one descent shows that it continues a run, and returns whether it did. That works
    /// for a replica with one run. `false` proves nothing, and the caller falls back on `insert`.
    #[inline]
    pub(super) fn try_append(&mut self, new: Run) -> bool {
        let just_after = new.first.at(new.last.saturating_add(1));
        if let Some((first, last)) = self.last_by_first.lone_floor_mut(just_after)
            && first.replica == new.first.replica
            && last.get() == new.first.counter.get() - 1
        {
            *last = new.last;
            return true;
        }
        false
    }

    /// Adds `new`, none of which is here.
    pub(in crate::causal) fn insert_new(&mut self, new: Run) {
        if self.is_empty() {
            *self = Self::one(new);
        } else if !self.try_append(new) {
            self.insert(new, &mut |_| {});
        }
    }

    /// Adds `new`, and visits, in order, the stretches of it that were not here.
    pub(in crate::causal) fn insert(&mut self, new: Run, visit: &mut dyn FnMut(Run)) {
        match self.last_touching(new) {
            None => {
                self.put(new);
                visit(new);
            }
            // `new` starts in the last run that it touches, so it touches no other.
            Some(mut held) if held.first <= new.first => {
                if let Some(gained) = held.extend(new) {
                    self.put(held);
                    visit(gained);
                }
            }
            Some(_) => {
                self.gaps(new, visit);
                self.bridge(new);
            }
        }
    }

    /// Adds `new`, in place of all the runs that it touches.
    fn bridge(&mut self, mut new: Run) {
        while let Some(held) = self.last_touching(new) {
            new.last = new.last.max(held.last);
            if held.first <= new.first {
                new.first = held.first;
                break;
            }
            self.last_by_first.remove(held.first);
        }
        self.put(new);
    }

    /// Adds a run that touches no other, or lengthens the one that starts with the same dot.
    #[inline]
    fn put(&mut self, run: Run) {
        self.last_by_first.insert(run.first, run.last);
    }
}
