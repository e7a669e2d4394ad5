//! Tells which items of two views of a list are the same item. Views carry no names, so this goes
//! by what the items hold.

use alloc::{
    collections::{BTreeMap, VecDeque},
    format,
    string::String,
    vec,
    vec::Vec,
};
use core::fmt::Debug;

use super::script::Script;
use crate::view::is_same;

/// Comparing items can be dear, so after this many comparisons they are sorted by their prints instead.
const SHORT_SEARCH: usize = 1 << 16;

/// How many items that print alike an item is compared with. A `Debug` may hide what tells them apart.
const MAX_LOOKALIKES: usize = 64;

/// Beyond this many pairs of candidates, items are paired by a quicker rule and not by the best one.
const MAX_PAIRS: usize = 4096;

/// Where an item of the new view comes from, by its index in the old one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Source {
    Kept(usize),
    /// Equal to an item that stood elsewhere.
    Moved(usize),
    /// Stands where another item stood, which is nowhere now.
    Edited(usize),
    New,
}

impl Source {
    pub(super) fn index(self) -> Option<usize> {
        match self {
            Self::Kept(old) | Self::Moved(old) | Self::Edited(old) => Some(old),
            Self::New => None,
        }
    }
}

/// The source of each item of `new`. No two have the same one.
pub(super) fn sources<T: Debug + PartialEq>(old: &[T], new: &[T]) -> Vec<Source> {
    let all: Vec<_> = old.iter().chain(new).collect();
    let views = Views {
        old_len: old.len(),
        new_len: new.len(),
        is_equal: &|left, right| is_same(all[left], all[right]),
        print: &|item| format!("{:?}", all[item]),
    };
    views.sources()
}

/// Two views without their type, so that the pairing compiles once. The closures number the items of
/// the old view first, and then those of the new one.
struct Views<'a> {
    old_len: usize,
    new_len: usize,
    is_equal: &'a dyn Fn(usize, usize) -> bool,
    print: &'a dyn Fn(usize) -> String,
}

impl Views<'_> {
    /// For each of `items`, a class below their number. Items of one class are equal.
    fn classes(&self, items: impl Iterator<Item = usize>) -> Vec<usize> {
        let mut known = BTreeMap::<String, Vec<(usize, usize)>>::new();
        let classes = items.enumerate().map(|(unused, item)| {
            let lookalikes = known.entry((self.print)(item)).or_default();
            let equal = lookalikes
                .iter()
                .find(|(_, other)| (self.is_equal)(*other, item));
            let class = equal.map_or(unused, |(class, _)| *class);
            if class == unused && lookalikes.len() < MAX_LOOKALIKES {
                lookalikes.push((class, item));
            }
            class
        });
        classes.collect()
    }

    fn script(&self) -> Script {
        let is_equal = |at, to| (self.is_equal)(at, self.old_len + to);
        Script::closest(self.old_len, self.new_len, MAX_PAIRS, &is_equal)
            .or_else(|| Script::shortest(self.old_len, self.new_len, SHORT_SEARCH, &is_equal))
            .unwrap_or_else(|| {
                let classes = self.classes(0..self.old_len + self.new_len);
                let (old, new) = classes.split_at(self.old_len);
                Script::of_classes(old, new, classes.len())
            })
    }

    /// Pairs items that have `gone` from their places with equal ones that have `come` elsewhere.
    fn moved(&self, gone: &[usize], come: &[usize]) -> Vec<(usize, usize)> {
        if gone.len().saturating_mul(come.len()) <= SHORT_SEARCH {
            let mut left = gone.to_vec();
            let pairs = come.iter().filter_map(|to| {
                let equal = left
                    .iter()
                    .position(|at| (self.is_equal)(*at, self.old_len + to))?;
                Some((left.remove(equal), *to))
            });
            return pairs.collect();
        }
        let classes = self.classes(
            gone.iter()
                .copied()
                .chain(come.iter().map(|to| self.old_len + to)),
        );
        let mut left = vec![VecDeque::new(); classes.len()];
        gone.iter()
            .zip(&classes)
            .for_each(|(at, class)| left[*class].push_back(*at));
        let come = come.iter().zip(&classes[gone.len()..]);
        come.filter_map(|(to, class)| Some((left[*class].pop_front()?, *to)))
            .collect()
    }

    fn sources(&self) -> Vec<Source> {
        let script = self.script();
        let mut sources = vec![Source::New; self.new_len];
        for common in &script.kept {
            for offset in 0..common.len {
                sources[common.new + offset] = Source::Kept(common.old + offset);
            }
        }

        let hunks = script.hunks(self.old_len, self.new_len);
        let gone: Vec<_> = hunks.iter().flat_map(|hunk| hunk.old.clone()).collect();
        let come: Vec<_> = hunks.iter().flat_map(|hunk| hunk.new.clone()).collect();
        let mut is_moved = vec![false; self.old_len];
        for (at, to) in self.moved(&gone, &come) {
            is_moved[at] = true;
            sources[to] = Source::Moved(at);
        }

        for hunk in hunks {
            let old: Vec<_> = hunk.old.filter(|at| !is_moved[*at]).collect();
            let new: Vec<_> = hunk.new.filter(|to| sources[*to] == Source::New).collect();
            for (at, to) in self.edited(&old, &new) {
                sources[to] = Source::Edited(at);
            }
        }
        sources
    }

    /// Pairs each of the fewer candidates with one of the others, in order.
    fn edited(&self, old: &[usize], new: &[usize]) -> Vec<(usize, usize)> {
        let pairs = old.len().saturating_mul(new.len());
        if old.len() == new.len() || pairs == 0 || pairs > MAX_PAIRS {
            return old.iter().copied().zip(new.iter().copied()).collect();
        }
        let old_prints: Vec<_> = old.iter().map(|at| trigrams(&(self.print)(*at))).collect();
        let new_prints: Vec<_> = new
            .iter()
            .map(|to| trigrams(&(self.print)(self.old_len + to)))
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
