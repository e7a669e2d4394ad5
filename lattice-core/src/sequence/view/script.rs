//! Shortest edit scripts, by Myers' algorithm as `similar` has it.

use alloc::vec::Vec;
use core::{cell::Cell, convert::Infallible, ops::Range};

use similar::algorithms::{DiffHook, myers};

/// The search costs about the square of the script's length, so it gives up after this many
/// comparisons, besides a few for each element. They are enough for some thousands of edits.
const COMPARISONS: usize = 1 << 24;

/// A stretch that two sequences have in common.
#[derive(Clone, Copy, Debug)]
pub(super) struct Common {
    pub(super) old: usize,
    pub(super) new: usize,
    pub(super) len: usize,
}

/// The stretches that an edit script keeps, in order.
#[derive(Default)]
pub(super) struct Script(pub(super) Vec<Common>);

/// What stands between two common stretches.
pub(super) struct Hunk {
    pub(super) old: Range<usize>,
    pub(super) new: Range<usize>,
}

impl DiffHook for Script {
    type Error = Infallible;

    fn equal(&mut self, old: usize, new: usize, len: usize) -> Result<(), Infallible> {
        self.0.extend((len > 0).then_some(Common { old, new, len }));
        Ok(())
    }
}

/// Compares an old element with a new one, by their indices, for as long as the budget lasts.
pub(super) struct Comparer<'a> {
    is_equal: &'a dyn Fn(usize, usize) -> bool,
    budget: Cell<usize>,
}

impl<'a> Comparer<'a> {
    pub(super) fn new(elements: usize, is_equal: &'a dyn Fn(usize, usize) -> bool) -> Self {
        Self {
            is_equal,
            budget: Cell::new(COMPARISONS.saturating_add(elements.saturating_mul(32))),
        }
    }

    /// `None` once the budget is spent.
    pub(super) fn compare(&self, old: usize, new: usize) -> Option<bool> {
        self.budget.set(self.budget.get().checked_sub(1)?);
        Some((self.is_equal)(old, new))
    }
}

struct Old(usize);

struct New<'a>(usize, &'a Comparer<'a>);

impl PartialEq<Old> for New<'_> {
    /// Without a budget all are equal, which ends the search at once.
    fn eq(&self, old: &Old) -> bool {
        self.1.compare(old.0, self.0).unwrap_or(true)
    }
}

impl Script {
    /// A shortest script between sequences of these lengths. If that takes too long to find, the
    /// error is the script that keeps only their common ends.
    pub(super) fn shortest(
        old_len: usize,
        new_len: usize,
        is_equal: &dyn Fn(usize, usize) -> bool,
    ) -> Result<Self, Self> {
        let shorter = old_len.min(new_len);
        let front = (0..shorter).take_while(|at| is_equal(*at, *at)).count();
        let back = (1..=shorter - front)
            .take_while(|back| is_equal(old_len - back, new_len - back))
            .count();

        let comparer = Comparer::new(old_len + new_len, is_equal);
        let old: Vec<_> = (front..old_len - back).map(Old).collect();
        let new: Vec<_> = (front..new_len - back)
            .map(|at| New(at, &comparer))
            .collect();
        let mut middle = Self::default();
        let Ok(()) =
            myers::diff_deadline_raw(&mut middle, &old, 0..old.len(), &new, 0..new.len(), None);
        let is_found = comparer.budget.get() > 0;

        let mut script = Self::default();
        let Ok(()) = script.equal(0, 0, front);
        for Common { old, new, len } in middle.0.into_iter().filter(|_| is_found) {
            let Ok(()) = script.equal(front + old, front + new, len);
        }
        let Ok(()) = script.equal(old_len - back, new_len - back, back);
        if is_found { Ok(script) } else { Err(script) }
    }

    /// A shortest script, or for very different texts a short one.
    pub(super) fn of_chars(old: &[char], new: &[char]) -> Self {
        Self::shortest(old.len(), new.len(), &|at, to| old[at] == new[to]).unwrap_or_else(|_| {
            let mut script = Self::default();
            let Ok(()) = myers::diff(&mut script, old, 0..old.len(), new, 0..new.len());
            script
        })
    }

    /// What the script replaces, in order.
    pub(super) fn hunks(&self, old_len: usize, new_len: usize) -> Vec<Hunk> {
        let end = Common {
            old: old_len,
            new: new_len,
            len: 0,
        };
        let mut hunks = Vec::new();
        let (mut old, mut new) = (0, 0);
        for common in self.0.iter().chain([&end]) {
            if old < common.old || new < common.new {
                hunks.push(Hunk {
                    old: old..common.old,
                    new: new..common.new,
                });
            }
            (old, new) = (common.old + common.len, common.new + common.len);
        }
        hunks
    }

    /// The stretches that keep an old element at `start` or later.
    fn kept_from(&self, start: usize) -> &[Common] {
        &self.0[self
            .0
            .partition_point(|common| common.old + common.len <= start)..]
    }

    /// The new indices of what is kept of `old`.
    pub(super) fn follow(&self, old: Range<usize>) -> Vec<Range<usize>> {
        let overlapping = self
            .kept_from(old.start)
            .iter()
            .take_while(|common| common.old < old.end);
        let kept = overlapping.map(|common| {
            let start = old.start.saturating_sub(common.old);
            let end = common.len.min(old.end - common.old);
            common.new + start..common.new + end
        });
        kept.collect()
    }

    /// The new index for the gap before `old`: after the element before it, or if that is gone,
    /// before the next one that is kept.
    pub(super) fn follow_gap(&self, old: usize, new_len: usize) -> usize {
        let Some(previous) = old.checked_sub(1) else {
            return 0;
        };
        let next = self.kept_from(previous).first();
        next.map_or(new_len, |common| {
            common.new + old.saturating_sub(common.old)
        })
    }
}
