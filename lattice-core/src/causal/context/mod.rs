//! What a causal state knows of each dot. None of it depends on the store, so it is compiled once.

#[cfg(test)]
mod tests;

use alloc::vec::Vec;
use core::{cell::RefCell, num::NonZeroU64};

use super::{
    dot::{Dot, Run},
    dot_set::{Additions, DotSet, RunBuilder},
    dot_store::Ledger,
};
use crate::ReplicaId;

/// Where each dot stands in the chain *unseen < live < removed*.
#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Context {
    /// The live and the removed.
    pub(super) seen: DotSet,
    /// Implied by `seen` and the store, but kept, so that comparing states never reads a store.
    pub(super) removed: DotSet,
}

/// What a join asks of the store.
pub(super) enum StoreChange {
    /// Drop these writes, which were live.
    Remove(Run),
    /// Copy these writes from the other state.
    Copy(Run),
}

impl Context {
    #[inline]
    pub(super) fn all_live(seen: DotSet) -> Self {
        Self {
            seen,
            removed: DotSet::default(),
        }
    }

    #[inline]
    pub(super) fn all_removed(run: Run) -> Self {
        Self {
            seen: DotSet::one(run),
            removed: DotSet::one(run),
        }
    }

    /// The context that has seen `seen`, and removed all of it but `live`.
    pub(super) fn around(live: &DotSet, seen: DotSet) -> Result<Self, &'static str> {
        if !live.is_subset(&seen) {
            return Err("a live dot is outside its causal context");
        }
        let removed = seen.minus(live);
        Ok(Self { seen, removed })
    }

    pub(super) fn draft(&self) -> Self {
        Self {
            seen: self.seen.draft(),
            removed: self.removed.draft(),
        }
    }

    pub(super) fn leq(&self, other: &Self) -> bool {
        self.is_origin_of(other)
            || (self.seen.is_subset(&other.seen) && self.removed.is_subset(&other.removed))
    }

    #[inline]
    fn is_origin_of(&self, draft: &Self) -> bool {
        self.seen.is_origin_of(&draft.seen) && self.removed.is_origin_of(&draft.removed)
    }

    /// Joins `other` in, tells what that means for the store, and returns whether anything was new.
    pub(super) fn join(&mut self, other: &Self, change: &mut dyn FnMut(StoreChange)) -> bool {
        if let Some(run) = other.seen.only() {
            // Fast path: the next writes of a known writer.
            if other.removed.is_empty() && self.seen.try_append(run) {
                change(StoreChange::Copy(run));
                return true;
            }
            // Fast path: a removal of writes that have all arrived.
            if other.removed.only() == Some(run) && self.seen.covers(run) {
                let mut remove = |live| change(StoreChange::Remove(live));
                return self.removed.absorb(&other.removed, &mut remove);
            }
        }
        self.join_any(other, change)
    }

    /// The definition of [`join`](Self::join).
    #[inline(never)]
    fn join_any(&mut self, other: &Self, change: &mut dyn FnMut(StoreChange)) -> bool {
        let Self { seen, removed } = self;
        // A newly removed dot is in the store only if it was seen before, so `seen` grows last.
        let removed_more = removed.absorb(&other.removed, &mut |newly_removed| {
            seen.within(newly_removed, &mut |live| change(StoreChange::Remove(live)));
        });
        let saw_more = seen.absorb(&other.seen, &mut |newly_seen| {
            (other.removed).gaps(newly_seen, &mut |live| change(StoreChange::Copy(live)));
        });
        removed_more || saw_more
    }

    /// The context of the least δ from `other` to `self`. `copy` gets the live dots of that δ.
    pub(super) fn delta(&self, other: &Self, copy: &mut dyn FnMut(Run)) -> Self {
        // Fast path: a draft that has only written one run, or only removed one.
        if other.is_origin_of(self) {
            match (self.seen.additions(), self.removed.additions()) {
                (Additions::One(run), Additions::None) => {
                    copy(run);
                    return Self::all_live(DotSet::one(run));
                }
                (Additions::None, Additions::One(run)) => return Self::all_removed(run),
                _ => {}
            }
        }
        self.delta_any(other, copy)
    }

    /// The definition of [`delta`](Self::delta).
    #[inline(never)]
    fn delta_any(&self, other: &Self, copy: &mut dyn FnMut(Run)) -> Self {
        let mut unseen = RunBuilder::new();
        self.seen.beyond(&other.seen, &mut |run| {
            self.removed.gaps(run, copy);
            unseen.push(run);
        });
        let mut seen = unseen.finish();
        let removed = self.removed.minus(&other.removed);
        // A δ has seen what it removes, also where `other` has seen it too.
        if seen.is_empty() {
            seen = removed.clone();
        } else {
            seen.absorb(&removed, &mut |_| {});
        }
        Self { seen, removed }
    }

    /// Whether `other` has seen none of the live dots, and removed none of the removed ones.
    pub(super) fn is_all_new_to(&self, other: &Self) -> bool {
        self.removed.all(&mut |run| !other.removed.meets(run))
            && self.seen.all(&mut |run| {
                let mut is_new = true;
                (self.removed).gaps(run, &mut |live| is_new = is_new && !other.seen.meets(live));
                is_new
            })
    }

    /// Whether both have seen some dot. The cost follows `other`.
    pub(super) fn has_seen_any_of(&self, other: &Self) -> bool {
        !other.seen.all(&mut |run| !self.seen.meets(run))
    }

    /// Visits the stretches of `run` that are live.
    pub(super) fn live_within(&self, run: Run, visit: &mut dyn FnMut(Run)) {
        (self.seen).within(run, &mut |seen| self.removed.gaps(seen, visit));
    }
}

type ForEachRun<'a> = &'a dyn Fn(&mut dyn FnMut(Run));

/// The set of the runs that `for_each_run` visits in any order, provided that no two overlap.
pub(super) fn distinct_dots(for_each_run: ForEachRun<'_>) -> Result<DotSet, &'static str> {
    let mut earlier = Vec::new();
    // Waits outside the vector, so that the usual δ needs none.
    let mut last: Option<Run> = None;
    for_each_run(&mut |run| match &mut last {
        Some(last) if last.reaches(run) && last.last < run.first.counter => last.last = run.last,
        _ => earlier.extend(last.replace(run)),
    });
    if earlier.is_empty() {
        return Ok(last.map_or_else(DotSet::default, DotSet::one));
    }
    earlier.extend(last);
    earlier.sort_unstable_by_key(|run| run.first);
    if !earlier.is_sorted_by(|a, b| a.last_dot() < b.first) {
        return Err("one dot is in two places");
    }
    let mut fused = RunBuilder::new();
    earlier.into_iter().for_each(|run| fused.push(run));
    Ok(fused.finish())
}

impl Ledger for RefCell<&mut Context> {
    fn mint_run(&self, me: ReplicaId, len: NonZeroU64) -> Run {
        self.borrow_mut().seen.push(me, len)
    }

    fn retire_run(&self, run: Run) {
        self.borrow_mut().removed.insert_new(run);
    }

    fn has_seen(&self, dot: Dot) -> bool {
        self.borrow().seen.covers(dot.into())
    }
}
