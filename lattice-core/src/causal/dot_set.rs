//! Sets of dots, kept as runs. No operation here counts through a run.

use alloc::vec::Vec;
use core::{
    fmt,
    num::NonZeroU64,
    ops::{Bound, ControlFlow},
};

use super::{Dot, dot::Run};
use crate::{
    ReplicaId,
    store::{Builder, Store},
};

/// From the first dot of each run to its last counter. Runs neither overlap nor touch.
#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct DotSet(Store<Dot, NonZeroU64>);

#[inline]
fn run((first, last): (&Dot, &NonZeroU64)) -> Run {
    Run {
        first: *first,
        last: *last,
    }
}

impl DotSet {
    #[inline]
    pub(super) fn of(run: Run) -> Self {
        Self(Store::one(run.first, run.last))
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[inline]
    pub(super) fn draft(&self) -> Self {
        Self(self.0.draft(NonZeroU64::clone))
    }

    #[inline]
    pub(super) fn runs(&self) -> impl Iterator<Item = Run> + Clone {
        self.0.iter().map(run)
    }

    #[inline]
    pub(super) fn only_run(&self) -> Option<Run> {
        self.0.only().map(run)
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
        (self.0.floor(&dot).map(run)).filter(|run| run.first.replica == dot.replica)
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
        match last.filter(|held| held.last >= whole.first.counter) {
            None => visit(whole, false),
            Some(held) if held.first <= whole.first => split_among(whole, [held], &mut visit),
            Some(held) => {
                let later = (Bound::Excluded(whole.first), Bound::Included(held.first));
                let later = self.0.range::<Dot>(later).map(run);
                split_among(
                    whole,
                    self.floor(whole.first).into_iter().chain(later),
                    &mut visit,
                );
            }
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
        let _ = self.0.against(&other.0, |first, last, theirs| {
            if theirs.is_none_or(|theirs| theirs < last) {
                other.gaps(run((first, last)), &mut visit);
            }
            ControlFlow::Continue(())
        });
    }

    #[inline]
    pub(super) fn minus(&self, other: &Self) -> Self {
        let mut rest = RunBuilder::new();
        self.beyond(other, |run| rest.push(run));
        rest.finish()
    }

    #[inline]
    pub(super) fn is_subset(&self, other: &Self) -> bool {
        self.0
            .all_against(&other.0, |first, last, theirs| match theirs {
                Some(theirs) => theirs >= last,
                None => other.covers(run((first, last))),
            })
    }

    #[inline]
    pub(super) fn insert(&mut self, mut new: Run) {
        let touches = |held: Run, new: Run| {
            held.first.replica == new.first.replica
                && held.last.saturating_add(1) >= new.first.counter
        };
        while let Some(mut entry) = self
            .0
            .floor_entry(&new.first.at(new.last.saturating_add(1)))
            && let Some(held) = entry.get().map(run).filter(|held| touches(*held, new))
        {
            if held.first <= new.first {
                if held.last < new.last {
                    entry.insert(held.first, new.last);
                }
                return;
            }
            new.last = new.last.max(held.last);
            entry.remove();
        }
        self.0.insert(new.first, new.last);
    }

    /// Adds `other`, visits the runs that were new, and returns whether there were any.
    #[inline]
    pub(super) fn absorb(&mut self, other: &Self, mut visit: impl FnMut(Run)) -> bool {
        if other.is_empty() {
            return false;
        }
        // The δ of one operation, which needs no list.
        if let Some(only) = other.only_run() {
            let mut grew = false;
            self.gaps(only, |new| {
                grew = true;
                visit(new);
            });
            if grew {
                self.insert(only);
            }
            return grew;
        }
        let mut news = Vec::new();
        other.beyond(self, |new| news.push(new));
        for &new in &news {
            visit(new);
            self.insert(new);
        }
        !news.is_empty()
    }

    /// Adds the dot after the last one of `replica`, and returns it.
    #[inline]
    pub(super) fn push(&mut self, mut replica: ReplicaId) -> Dot {
        loop {
            let end = Dot {
                replica,
                counter: NonZeroU64::MAX,
            };
            if let Some(mut entry) = self.0.floor_entry(&end)
                && let Some(held) = entry
                    .get()
                    .map(run)
                    .filter(|held| held.first.replica == replica)
            {
                if let Some(next) = held.last.checked_add(1) {
                    entry.insert(held.first, next);
                    return end.at(next);
                }
                // No writer gets this far, but a decoded context may say so. Write on under an id
                // from a full-period sequence, which is as good as a random one.
                replica = ReplicaId::new(
                    replica
                        .get()
                        .wrapping_mul(0x5851_f42d_4c95_7f2d)
                        .wrapping_add(0x1405_7b7e_f767_814f),
                );
            } else {
                let first = end.at(NonZeroU64::MIN);
                self.0.insert(first, first.counter);
                return first;
            }
        }
    }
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
pub(super) struct RunBuilder(Builder<Dot, NonZeroU64>);

impl RunBuilder {
    #[inline]
    pub(super) fn new() -> Self {
        Self(Builder::new())
    }

    #[inline]
    pub(super) fn push(&mut self, run: Run) {
        match self.0.last_mut() {
            Some((first, last))
                if first.replica == run.first.replica
                    && last.saturating_add(1) >= run.first.counter =>
            {
                *last = run.last.max(*last);
            }
            _ => self.0.push(run.first, run.last),
        }
    }

    #[inline]
    pub(super) fn finish(self) -> DotSet {
        DotSet(self.0.finish())
    }
}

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

#[cfg(test)]
mod tests {
    use alloc::collections::BTreeSet;

    use super::*;

    fn random_run(rng: &mut fastrand::Rng) -> Run {
        // The top of the range too, where counters saturate.
        let first = rng
            .u64(1..60)
            .wrapping_add(if rng.bool() { 0 } else { u64::MAX - 59 });
        let counter = NonZeroU64::new(first).unwrap();
        let first = Dot {
            replica: ReplicaId::new(rng.u64(0..2)),
            counter,
        };
        Run {
            first,
            last: counter.saturating_add(rng.u64(0..4) * rng.u64(0..3)),
        }
    }

    fn plain(set: &DotSet) -> BTreeSet<Dot> {
        set.runs().flat_map(Run::dots).collect()
    }

    #[test]
    fn runs_behave_as_a_plain_set_of_dots() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let [(a, plain_a), (b, plain_b)] = [(); 2].map(|()| {
                let runs: Vec<_> = (0..rng.usize(0..30))
                    .map(|_| random_run(&mut rng))
                    .collect();
                let mut set = DotSet::default();
                runs.iter().for_each(|run| set.insert(*run));
                (
                    set,
                    runs.into_iter()
                        .flat_map(Run::dots)
                        .collect::<BTreeSet<_>>(),
                )
            });
            let mut canonical = RunBuilder::new();
            plain_a
                .iter()
                .for_each(|dot| canonical.push(Run::from(*dot)));
            assert_eq!(a, canonical.finish());
            assert_eq!(a.len(), plain_a.len());
            assert_eq!(plain(&a.minus(&b)), &plain_a - &plain_b);
            assert_eq!(a.is_subset(&b), plain_a.is_subset(&plain_b));

            let probe = random_run(&mut rng);
            assert_eq!(
                a.covers(probe),
                probe.dots().all(|dot| plain_a.contains(&dot))
            );
            assert_eq!(
                a.meets(probe),
                probe.dots().any(|dot| plain_a.contains(&dot))
            );

            let (mut union, mut news) = (a.draft(), BTreeSet::new());
            let grew = union.absorb(&b, |run| news.extend(run.dots()));
            assert_eq!(
                (grew, news),
                (!plain_b.is_subset(&plain_a), &plain_b - &plain_a)
            );
            assert_eq!(plain(&union), &plain_a | &plain_b);
            assert!(a.is_subset(&union));

            let fresh = union.push(ReplicaId::new(0));
            assert!(
                !plain_a.contains(&fresh)
                    && !plain_b.contains(&fresh)
                    && union.covers(fresh.into())
            );
        }
    }
}
