//! Tells which items of two views of a list are the same item. Views carry no names, so this goes
//! by what the items hold.

use alloc::{format, string::String, vec, vec::Vec};
use core::fmt::Debug;

use super::script::{Comparer, Script};
use crate::view::is_same;

/// Beyond this many pairs of candidates, edited items are paired in order and not by likeness.
const MAX_PAIRS: usize = 4096;

/// Where an item of the new view comes from, by its index in the old one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Origin {
    Kept(usize),
    /// Equal to an item that stood elsewhere.
    Moved(usize),
    /// Stands where another item stood, which is nowhere now.
    Edited(usize),
    New,
}

impl Origin {
    pub(super) fn index(self) -> Option<usize> {
        match self {
            Self::Kept(old) | Self::Moved(old) | Self::Edited(old) => Some(old),
            Self::New => None,
        }
    }
}

/// The origin of each item of `new`. No two have the same one.
pub(super) fn origins<T: Debug + PartialEq>(old: &[T], new: &[T]) -> Vec<Origin> {
    let views = Views {
        old_len: old.len(),
        new_len: new.len(),
        is_equal: &|at, to| is_same(&old[at], &new[to]),
        print_old: &|at| format!("{:?}", old[at]),
        print_new: &|to| format!("{:?}", new[to]),
    };
    views.origins()
}

/// Two views without their type, so that the pairing compiles once.
struct Views<'a> {
    old_len: usize,
    new_len: usize,
    is_equal: &'a dyn Fn(usize, usize) -> bool,
    print_old: &'a dyn Fn(usize) -> String,
    print_new: &'a dyn Fn(usize) -> String,
}

impl Views<'_> {
    fn origins(&self) -> Vec<Origin> {
        let (Ok(script) | Err(script)) =
            Script::shortest(self.old_len, self.new_len, self.is_equal);
        let mut origins = vec![Origin::New; self.new_len];
        for common in &script.0 {
            for offset in 0..common.len {
                origins[common.new + offset] = Origin::Kept(common.old + offset);
            }
        }

        let hunks = script.hunks(self.old_len, self.new_len);
        let mut gone: Vec<_> = hunks.iter().flat_map(|hunk| hunk.old.clone()).collect();
        let comparer = Comparer::new(gone.len(), self.is_equal);
        for to in hunks.iter().flat_map(|hunk| hunk.new.clone()) {
            let comparisons = gone.iter().map_while(|at| comparer.compare(*at, to));
            if let Some(found) = comparisons.into_iter().position(|is_equal| is_equal) {
                origins[to] = Origin::Moved(gone.remove(found));
            }
        }

        for hunk in hunks {
            let old: Vec<_> = hunk
                .old
                .filter(|at| gone.binary_search(at).is_ok())
                .collect();
            let new: Vec<_> = hunk.new.filter(|to| origins[*to] == Origin::New).collect();
            for (at, to) in self.edited(&old, &new) {
                origins[to] = Origin::Edited(at);
            }
        }
        origins
    }

    /// Pairs each of the fewer candidates with one of the others, in order.
    fn edited(&self, old: &[usize], new: &[usize]) -> Vec<(usize, usize)> {
        let pairs = old.len().saturating_mul(new.len());
        if old.len() == new.len() || pairs == 0 || pairs > MAX_PAIRS {
            return old.iter().copied().zip(new.iter().copied()).collect();
        }
        let old_prints: Vec<_> = old
            .iter()
            .map(|at| trigrams(&(self.print_old)(*at)))
            .collect();
        let new_prints: Vec<_> = new
            .iter()
            .map(|to| trigrams(&(self.print_new)(*to)))
            .collect();
        if old.len() < new.len() {
            let partners = most_alike(&old_prints, &new_prints);
            old.iter()
                .zip(partners)
                .map(|(at, partner)| (*at, new[partner]))
                .collect()
        } else {
            let partners = most_alike(&new_prints, &old_prints);
            new.iter()
                .zip(partners)
                .map(|(to, partner)| (old[partner], *to))
                .collect()
        }
    }
}

/// The distinct runs of three bytes in a printed view, sorted.
type Trigrams = Vec<[u8; 3]>;

fn trigrams(print: &str) -> Trigrams {
    let mut trigrams: Vec<_> = print.as_bytes().array_windows().copied().collect();
    trigrams.sort_unstable();
    trigrams.dedup();
    trigrams
}

/// The share of their trigrams that both have, in thousandths.
fn likeness(left: &Trigrams, right: &Trigrams) -> usize {
    let shared = left
        .iter()
        .filter(|trigram| right.binary_search(trigram).is_ok())
        .count();
    2000 * shared / (left.len() + right.len()).max(1)
}

/// Ascending indices into `more`, one for each of `fewer`, with the greatest sum of likenesses.
fn most_alike(fewer: &[Trigrams], more: &[Trigrams]) -> Vec<usize> {
    let spare = more.len() - fewer.len();
    // `best[at][skipped]` is the greatest sum for `fewer[at..]` and `more[at + skipped..]`.
    let mut best = vec![vec![0; spare + 2]; fewer.len() + 1];
    for at in (0..fewer.len()).rev() {
        for skipped in (0..=spare).rev() {
            let paired = 1 + likeness(&fewer[at], &more[at + skipped]) + best[at + 1][skipped];
            best[at][skipped] = paired.max(best[at][skipped + 1]);
        }
    }
    let mut skipped = 0;
    let partners = (0..fewer.len()).map(|at| {
        while best[at][skipped] == best[at][skipped + 1] {
            skipped += 1;
        }
        at + skipped
    });
    partners.collect()
}
