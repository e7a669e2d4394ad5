//! Finds which characters of an earlier view are still in a text.
//!
//! A shortest edit script will not do. It pairs stray letters of the view with letters of what others
//! have typed since, and a removal would then take those. The text's runs say more: what came since
//! the view is whole runs, or the end of a run whose writer has typed on.

use alloc::{vec, vec::Vec};
use core::ops::Range;

use super::script::{Common, Script};

/// Near the ends of a common stretch, a script may have paired the wrong characters.
const MARGIN: usize = 64;
/// A common stretch of this length is no accident.
const CONVINCING: usize = 16;
/// Texts this small are aligned as a whole, so that a repeated passage cannot mislead.
const CELLS_AS_A_WHOLE: usize = 1 << 18;
const MAX_CELLS: usize = 1 << 22;

/// What an alignment is doing.
#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Keeping,
    /// Passing new characters, from the start of a run on.
    Inserting,
    /// Passing new characters that continue a run of old ones.
    Extending,
    /// Passing characters that only the view has.
    Removing,
}

const MODES: [Mode; 4] = [
    Mode::Keeping,
    Mode::Inserting,
    Mode::Extending,
    Mode::Removing,
];

/// What a kept character adds to the score of an alignment.
const KEPT: i32 = 2;
const IMPOSSIBLE: i32 = i32::MIN / 2;

/// What a change of mode takes from the score, at a place in the text where a run starts or does not.
/// When in doubt, a character counts as new, and so is left alone.
fn penalty(from: Mode, to: Mode, starts_run: bool) -> Option<i32> {
    use Mode::{Extending, Inserting, Keeping, Removing};

    // Old characters never follow new ones in a run, unless the text has been rewritten.
    let end_of_new = if starts_run {
        0
    } else {
        KEPT * CONVINCING as i32
    };
    match (from, to) {
        _ if from == to => Some(0),
        (Keeping, Inserting) => starts_run.then_some(0),
        (Keeping, Extending) => (!starts_run).then_some(2),
        (Keeping, Removing) => Some(if starts_run { 3 } else { 5 }),
        (Inserting | Extending, Keeping) => Some(end_of_new),
        (Inserting, Removing) => Some(end_of_new + 3),
        // More likely a replacement that happens to start as the old words did.
        (Extending, Removing) => Some(end_of_new + 16),
        (Removing, Keeping) => Some(0),
        _ => None,
    }
}

/// An earlier view, and the text as it is now.
pub(super) struct Alignment<'a> {
    pub(super) view: &'a [char],
    pub(super) text: &'a [char],
    /// For each index of the text, and for its end.
    pub(super) starts_run: &'a [bool],
}

impl Alignment<'_> {
    /// The script from the view to the text that others have most likely made.
    pub(super) fn script(&self) -> Script {
        let rough = Script::of_chars(self.view, self.text);
        if self.view == self.text {
            return rough;
        }
        let mut anchors = Script::default();
        if self.view.len().saturating_mul(self.text.len()) > CELLS_AS_A_WHOLE {
            let long = rough
                .kept
                .iter()
                .filter(|common| common.len >= 2 * MARGIN + CONVINCING);
            long.for_each(|common| {
                anchors.keep(
                    common.old + MARGIN,
                    common.new + MARGIN,
                    common.len - 2 * MARGIN,
                )
            });
        }

        let mut kept = anchors.kept.clone();
        for window in anchors.hunks(self.view.len(), self.text.len()) {
            if window.old.len().saturating_mul(window.new.len()) <= MAX_CELLS {
                self.align(window.old, window.new, &mut kept);
            } else {
                let inside = rough.follow(window.old).into_iter();
                kept.extend(inside.filter(|common| common.len >= CONVINCING));
            }
        }
        kept.sort_unstable_by_key(|common| common.old);
        let mut script = Script::default();
        kept.into_iter()
            .for_each(|common| script.keep(common.old, common.new, common.len));
        script
    }

    /// Adds to `kept` the pairs of the best alignment of these two stretches.
    fn align(&self, old: Range<usize>, new: Range<usize>, kept: &mut Vec<Common>) {
        let width = new.len() + 1;
        let (came_from, mut mode) = self.search(old.clone(), new.clone());
        let mut row = old.len();
        let mut column = new.len();
        while row > 0 || column > 0 {
            let previous = came_from[row * width + column][mode as usize];
            row -= usize::from(matches!(mode, Mode::Keeping | Mode::Removing));
            column -= usize::from(mode != Mode::Removing);
            if mode == Mode::Keeping {
                kept.push(Common {
                    old: old.start + row,
                    new: new.start + column,
                    len: 1,
                });
            }
            mode = previous;
        }
    }

    /// For each pair of prefixes and each mode, the mode before it in the best alignment that ends so.
    /// Also the last mode of the best one of all.
    fn search(&self, old: Range<usize>, new: Range<usize>) -> (Vec<[Mode; 4]>, Mode) {
        let best = |scores: [i32; 4], to: Mode, column: usize| {
            let starts_run = self.starts_run[new.start + column];
            let mut best = (IMPOSSIBLE, to);
            for from in MODES {
                if let Some(penalty) = penalty(from, to, starts_run)
                    && scores[from as usize] - penalty > best.0
                {
                    best = (scores[from as usize] - penalty, from);
                }
            }
            best
        };
        let mut came_from = Vec::with_capacity((old.len() + 1) * (new.len() + 1));
        let mut above = vec![[IMPOSSIBLE; 4]; new.len() + 1];
        let mut scores = above.clone();
        for row in 0..=old.len() {
            for column in 0..=new.len() {
                let mut cell = [(IMPOSSIBLE, Mode::Keeping); 4];
                if row == 0 && column == 0 {
                    cell[Mode::Keeping as usize].0 = 0;
                }
                if let Some(left) = column.checked_sub(1) {
                    for mode in [Mode::Inserting, Mode::Extending] {
                        cell[mode as usize] = best(scores[left], mode, left);
                    }
                    if row > 0 && self.view[old.start + row - 1] == self.text[new.start + left] {
                        let (score, from) = best(above[left], Mode::Keeping, left);
                        cell[Mode::Keeping as usize] = (score + KEPT, from);
                    }
                }
                cell[Mode::Removing as usize] = best(above[column], Mode::Removing, column);
                scores[column] = cell.map(|(score, _)| score);
                came_from.push(cell.map(|(_, from)| from));
            }
            core::mem::swap(&mut above, &mut scores);
        }
        (
            came_from,
            best(above[new.len()], Mode::Keeping, new.len()).1,
        )
    }
}
