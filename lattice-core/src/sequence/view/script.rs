//! Shortest edit scripts, by the algorithms of `similar`.

use alloc::{vec, vec::Vec};
use core::{cell::Cell, convert::Infallible, ops::Range};

use similar::algorithms::{DiffHook, hunt, myers};

/// Myers' search costs about the square of the script's length. This many comparisons are enough for
/// some thousands of edits.
const LONG_SEARCH: usize = 1 << 23;

/// A stretch that two sequences have in common.
#[derive(Clone, Copy, Debug)]
pub(super) struct Common {
    pub(super) old: usize,
    pub(super) new: usize,
    pub(super) len: usize,
}

/// The stretches that an edit script keeps, in order. None is empty, or continues the one before.
#[derive(Default)]
pub(super) struct Script {
    pub(super) kept: Vec<Common>,
}

/// What stands between two common stretches.
pub(super) struct Hunk {
    pub(super) old: Range<usize>,
    pub(super) new: Range<usize>,
}

impl DiffHook for Script {
    type Error = Infallible;

    fn equal(&mut self, old: usize, new: usize, len: usize) -> Result<(), Infallible> {
        self.keep(old, new, len);
        Ok(())
    }
}

/// Compares an old element with a new one, by their indices, for as long as the budget lasts.
struct Comparer<'a> {
    is_equal: &'a dyn Fn(usize, usize) -> bool,
    budget: Cell<usize>,
}

struct Old(usize);

struct New<'a>(usize, &'a Comparer<'a>);

impl PartialEq<Old> for New<'_> {
    /// Without a budget all are equal, which ends the search at once.
    fn eq(&self, Old(old): &Old) -> bool {
        let Self(new, Comparer { is_equal, budget }) = self;
        budget.replace(budget.get().saturating_sub(1)) == 0 || is_equal(*old, *new)
    }
}

/// How many elements two sequences have in common at each end. The two do not overlap.
struct Ends {
    front: usize,
    back: usize,
}

impl Ends {
    fn of(old_len: usize, new_len: usize, is_equal: &dyn Fn(usize, usize) -> bool) -> Self {
        let shorter = old_len.min(new_len);
        let front = (0..shorter).take_while(|at| is_equal(*at, *at)).count();
        let back = (1..=shorter - front)
            .take_while(|back| is_equal(old_len - back, new_len - back))
            .count();
        Self { front, back }
    }
}

impl Script {
    /// Appends a common stretch.
    pub(super) fn keep(&mut self, old: usize, new: usize, len: usize) {
        match self.kept.last_mut() {
            Some(last) if last.old + last.len == old && last.new + last.len == new => {
                last.len += len
            }
            _ => self
                .kept
                .extend((len > 0).then_some(Common { old, new, len })),
        }
    }

    /// A shortest script between sequences of these lengths, unless finding it takes more than
    /// `comparisons`, besides a few for each element.
    pub(super) fn shortest(
        old_len: usize,
        new_len: usize,
        comparisons: usize,
        is_equal: &dyn Fn(usize, usize) -> bool,
    ) -> Option<Self> {
        let Ends { front, back } = Ends::of(old_len, new_len, is_equal);

        let budget = Cell::new(comparisons.saturating_add((old_len + new_len).saturating_mul(32)));
        let comparer = Comparer { is_equal, budget };
        let old: Vec<_> = (front..old_len - back).map(Old).collect();
        let new: Vec<_> = (front..new_len - back)
            .map(|at| New(at, &comparer))
            .collect();
        let mut middle = Self::default();
        let Ok(()) =
            myers::diff_deadline_raw(&mut middle, &old, 0..old.len(), &new, 0..new.len(), None);
        if comparer.budget.get() == 0 {
            return None;
        }

        let mut script = Self::default();
        script.keep(0, 0, front);
        for Common { old, new, len } in middle.kept {
            script.keep(front + old, front + new, len);
        }
        script.keep(old_len - back, new_len - back, back);
        Some(script)
    }

    /// Of the shortest scripts, one that replaces the most elements in place, unless that takes a table
    /// of more than `max_cells`.
    ///
    /// From `[a, a, a]` to `[x, a, y]` it keeps the middle one, so that the other two count as edited.
    pub(super) fn closest(
        old_len: usize,
        new_len: usize,
        max_cells: usize,
        is_equal: &dyn Fn(usize, usize) -> bool,
    ) -> Option<Self> {
        let Ends { front, back } = Ends::of(old_len, new_len, is_equal);
        let rows = old_len - front - back;
        let columns = new_len - front - back;
        if (rows + 1).saturating_mul(columns + 1) > max_cells {
            return None;
        }
        // A kept element outweighs all the replaced ones together.
        let kept = rows + 2;
        let gain = |row, column| {
            if is_equal(front + row, front + column) {
                kept
            } else {
                1
            }
        };
        // `best[row][column]` is the greatest sum of gains from those two elements on.
        let mut best = vec![vec![0; columns + 1]; rows + 1];
        for row in (0..rows).rev() {
            for column in (0..columns).rev() {
                let paired = gain(row, column) + best[row + 1][column + 1];
                best[row][column] = paired.max(best[row + 1][column]).max(best[row][column + 1]);
            }
        }

        let mut script = Self::default();
        script.keep(0, 0, front);
        let mut row = 0;
        let mut column = 0;
        while row < rows && column < columns {
            let gain = gain(row, column);
            if best[row][column] == gain + best[row + 1][column + 1] {
                script.keep(front + row, front + column, usize::from(gain == kept));
                row += 1;
                column += 1;
            } else if best[row][column] == best[row + 1][column] {
                row += 1;
            } else {
                column += 1;
            }
        }
        script.keep(old_len - back, new_len - back, back);
        Some(script)
    }

    /// A shortest script, or for very different sequences a short one.
    fn of_keys(old: &[usize], new: &[usize]) -> Self {
        let shortest = Self::shortest(old.len(), new.len(), LONG_SEARCH, &|at, to| {
            old[at] == new[to]
        });
        shortest.unwrap_or_else(|| {
            let mut script = Self::default();
            let Ok(()) = myers::diff(&mut script, old, 0..old.len(), new, 0..new.len());
            script
        })
    }

    pub(super) fn of_chars(old: &[char], new: &[char]) -> Self {
        let [old, new] =
            [old, new].map(|chars| Vec::from_iter(chars.iter().map(|char| *char as usize)));
        Self::of_keys(&old, &new)
    }

    /// The script between two sequences of numbers below `classes`.
    pub(super) fn of_classes(old: &[usize], new: &[usize], classes: usize) -> Self {
        let mut counts = vec![0_usize; classes];
        old.iter().for_each(|class| counts[*class] += 1);
        let equal_pairs = new
            .iter()
            .map(|class| counts[*class])
            .fold(0, usize::saturating_add);
        if equal_pairs > 8 * (old.len() + new.len()) {
            return Self::of_keys(old, new);
        }
        // Hunt's search costs by the equal pairs, however long the script is.
        let mut script = Self::default();
        let Ok(()) =
            hunt::diff_deadline_raw(&mut script, old, 0..old.len(), new, 0..new.len(), None);
        script
    }

    /// What the script replaces, in order.
    pub(super) fn hunks(&self, old_len: usize, new_len: usize) -> Vec<Hunk> {
        let end = Common {
            old: old_len,
            new: new_len,
            len: 0,
        };
        let mut hunks = Vec::new();
        let mut old = 0;
        let mut new = 0;
        for common in self.kept.iter().chain([&end]) {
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
        &self.kept[self
            .kept
            .partition_point(|common| common.old + common.len <= start)..]
    }

    /// What is kept of `old`.
    pub(super) fn follow(&self, old: Range<usize>) -> Vec<Common> {
        let overlapping = self
            .kept_from(old.start)
            .iter()
            .take_while(|common| common.old < old.end);
        let kept = overlapping.map(|common| {
            let skipped = old.start.saturating_sub(common.old);
            Common {
                old: common.old + skipped,
                new: common.new + skipped,
                len: common.len.min(old.end - common.old) - skipped,
            }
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
