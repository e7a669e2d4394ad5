//! Grow-only sets and counters.

use std::collections::{BTreeSet, HashMap, HashSet};

use crdts::{CmRDT, CvRDT};
use lattice_core::prelude::*;
use lattices::{Merge, Pair, map_union::MapUnion, set_union::SetUnion};

use crate::{
    data::{BASE, FRESH, IDS, SIZE, id, random},
    race::{Case, millis, nanos_each},
};

#[derive(Clone, PartialEq, Lattice, Decompose)]
pub struct Seen(pub Set<u64>);

#[mutators]
impl Seen {
    #[mutator]
    pub fn see(&mut self, element: u64) {
        self.0.insert(element);
    }
}

/// One by one, as a state comes to be.
pub fn grown<S: Default + Extend<u64>>(elements: &[u64]) -> S {
    let mut set = S::default();
    elements.iter().for_each(|element| set.extend([*element]));
    set
}

pub fn insert_delta(base: &[u64], fresh: &[u64]) -> f64 {
    let mut seen = Seen(grown(base));
    let nanos = nanos_each(fresh, |element| {
        _ = seen.join_assign(&seen.see_delta(*element))
    });
    assert_eq!(seen.0.len(), base.len() + fresh.len());
    nanos
}

pub fn insert_btree(base: &[u64], fresh: &[u64]) -> f64 {
    let mut set: BTreeSet<_> = grown(base);
    let nanos = nanos_each(fresh, |element| _ = set.insert(*element));
    assert_eq!(set.len(), base.len() + fresh.len());
    nanos
}

fn merge_sets<S>(
    build: impl Fn(&[u64]) -> S,
    merge: impl FnOnce(&mut S, S),
    len: impl FnOnce(S) -> usize,
) -> f64 {
    let mut mine = build(&BASE);
    let theirs = build(&[&BASE[SIZE / 2..], &random(4, SIZE / 2)].concat());
    let millis = millis(|| merge(&mut mine, theirs));
    assert_eq!(len(mine), SIZE * 3 / 2);
    millis
}

/// Each side is ahead in half of the 16 replicas' increments, and the other half's decrements.
fn merge_counters<C>(
    build: impl Fn(&[(u64, u64)]) -> C,
    merge: impl Fn(&mut C, C),
    value: impl Fn(&C) -> i128,
) -> f64 {
    let counters = |side: u64| -> Vec<_> {
        let steps: Vec<_> = (side..side + 16)
            .map(|replica| (10 + replica % 2, 3 - replica % 2))
            .collect();
        (0..200).map(|_| build(&steps)).collect()
    };
    let batch = |_| {
        let mut mine = counters(0);
        let theirs = counters(1);
        let nanos = nanos_each(mine.iter_mut().zip(theirs), |(mine, theirs)| {
            merge(mine, theirs)
        });
        assert!(mine.iter().all(|counter| value(counter) == 16 * 8));
        nanos
    };
    (0..50).map(batch).sum::<f64>() / 50.0
}

fn our_counter(steps: &[(u64, u64)]) -> PNCounter {
    let mut counter = PNCounter::new();
    for (replica, (up, down)) in steps.iter().enumerate() {
        counter.inc_by(id(replica), *up);
        counter.dec_by(id(replica), *down);
    }
    counter
}

fn crdts_counter(steps: &[(u64, u64)]) -> crdts::PNCounter<u64> {
    let mut counter = crdts::PNCounter::new();
    for (id, (up, down)) in IDS.iter().zip(steps) {
        counter.apply(counter.inc_many(*id, *up));
        counter.apply(counter.dec_many(*id, *down));
    }
    counter
}

type LatticesCounter = MapUnion<HashMap<u64, Pair<lattices::Max<u64>, lattices::Max<u64>>>>;

fn lattices_counter(steps: &[(u64, u64)]) -> LatticesCounter {
    MapUnion::new(
        IDS.iter()
            .zip(steps)
            .map(|(id, (up, down))| {
                (
                    *id,
                    Pair::new(lattices::Max::new(*up), lattices::Max::new(*down)),
                )
            })
            .collect(),
    )
}

fn lattices_value(counter: &LatticesCounter) -> i128 {
    counter
        .as_reveal_ref()
        .values()
        .map(|pair| i128::from(pair.a.into_reveal()) - i128::from(pair.b.into_reveal()))
        .sum()
}

fn crdts_set(elements: &[u64]) -> crdts::GSet<u64> {
    let mut set = crdts::GSet::new();
    elements.iter().for_each(|element| set.insert(*element));
    set
}

/// Every merge takes the other side by value, and so pays for freeing it.
pub fn cases() -> Vec<Case> {
    vec![
        Case::new("set-insert-delta", "ns")
            .with("ours", || insert_delta(&BASE, &FRESH))
            .with("btree", || insert_btree(&BASE, &FRESH)),
        Case::new("set-merge", "ms")
            .with("ours", || {
                merge_sets(
                    grown::<Set<_>>,
                    |mine, theirs| _ = mine.join_assign(&theirs),
                    |set| set.len(),
                )
            })
            .with("lattices", || {
                merge_sets(
                    |elements| SetUnion::new(grown::<HashSet<_>>(elements)),
                    |mine, theirs| _ = Merge::merge(mine, theirs),
                    |set| set.into_reveal().len(),
                )
            })
            .with("lattices-btree", || {
                merge_sets(
                    |elements| SetUnion::new(grown::<BTreeSet<_>>(elements)),
                    |mine, theirs| _ = Merge::merge(mine, theirs),
                    |set| set.into_reveal().len(),
                )
            })
            .with("crdts", || {
                merge_sets(crdts_set, CvRDT::merge, |set| set.read().len())
            })
            .with("btree", || {
                merge_sets(
                    grown::<BTreeSet<_>>,
                    |mine, mut theirs| mine.append(&mut theirs),
                    |set| set.len(),
                )
            }),
        Case::new("counter-merge", "ns")
            .with("ours", || {
                merge_counters(
                    our_counter,
                    |mine, theirs| _ = mine.join_assign(&theirs),
                    PNCounter::value,
                )
            })
            .with("lattices", || {
                merge_counters(
                    lattices_counter,
                    |mine, theirs| _ = Merge::merge(mine, theirs),
                    lattices_value,
                )
            })
            .with("crdts", || {
                merge_counters(crdts_counter, CvRDT::merge, |counter| {
                    counter.read().try_into().unwrap()
                })
            }),
    ]
}
