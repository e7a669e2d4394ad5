//! An `ORSet` against its plain definition, across the size at which it takes an index.

use std::{cmp::Ordering, collections::BTreeMap};

use lattice_core::prelude::*;
use serde_json::{Value, json};

/// Equal elements can differ in their note, and each insert must keep its own.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
struct Noted(u8, u32);

impl Ord for Noted {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Noted {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Noted {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for Noted {}

/// A replica and a counter.
type Dot = (u64, u64);

/// Every dot that was seen, with its element until it is removed.
#[derive(Clone, Default, PartialEq)]
struct Plain(BTreeMap<Dot, Option<Noted>>);

impl Plain {
    fn remove(&mut self, element: &Noted) {
        for held in self.0.values_mut() {
            held.take_if(|held| held == element);
        }
    }

    fn insert(&mut self, me: u64, element: Noted) {
        self.remove(&element);
        let used = self.0.range((me, 0)..(me + 1, 0)).next_back();
        let counter = used.map_or(1, |((_, counter), _)| counter + 1);
        self.0.insert((me, counter), Some(element));
    }

    fn join(&mut self, other: &Self) {
        for (dot, theirs) in &other.0 {
            if theirs.is_none() || !self.0.contains_key(dot) {
                self.0.insert(*dot, theirs.clone());
            }
        }
    }

    fn encoded(&self) -> Value {
        let live = self.0.keys().filter(|dot| self.0[dot].is_some());
        let elements: Vec<_> = self.0.values().flatten().collect();
        json!([[encoded_dots(live), elements], encoded_dots(self.0.keys())])
    }
}

fn encoded_dots<'a>(dots: impl Iterator<Item = &'a Dot>) -> Vec<(u64, Vec<u64>)> {
    let mut by_replica = BTreeMap::<u64, Vec<u64>>::new();
    for &(replica, counter) in dots {
        let lengths = by_replica.entry(replica).or_default();
        let skipped = counter - 1 - lengths.iter().sum::<u64>();
        match lengths.last_mut() {
            Some(held) if skipped == 0 => *held += 1,
            _ => lengths.extend([skipped, 1]),
        }
    }
    by_replica.into_iter().collect()
}

/// Makes a few edits to both, and now and then more than a draft's overlay holds.
fn edit(rng: &mut fastrand::Rng, range: u8, me: u64, set: &mut ORSet<Noted>, plain: &mut Plain) {
    for _ in 0..if rng.u8(..40) == 0 { 70 } else { rng.u8(1..4) } {
        let element = Noted(rng.u8(..range), rng.u32(..));
        if rng.u8(..3) == 0 {
            set.remove(&element);
            plain.remove(&element);
        } else {
            set.insert(ReplicaId::new(me), element.clone());
            plain.insert(me, element);
        }
    }
}

#[test]
fn a_set_reads_merges_and_encodes_as_a_map_of_dots() {
    let mut rng = fastrand::Rng::with_seed(1);
    for range in [2, 6, 12, 16, 200].repeat(6) {
        let mut sets = [(); 3].map(|()| ORSet::<Noted>::new());
        let mut plains = [(); 3].map(|()| Plain::default());
        for _ in 0..60 {
            let [at, other] = [(); 2].map(|()| rng.usize(..3));
            let set = sets[other].clone();
            let plain = plains[other].clone();
            match rng.u8(..8) {
                0 => {
                    sets[at].join_assign(&set);
                    plains[at].join(&plain);
                }
                1 => sets[at] = serde_json::from_value(plains[at].encoded()).unwrap(),
                2 | 3 => edit(&mut rng, range, at as u64, &mut sets[at], &mut plains[at]),
                how => {
                    let before = plains[at].clone();
                    let mut draft = sets[at].draft();
                    edit(&mut rng, range, at as u64, &mut draft, &mut plains[at]);
                    assert_eq!(json!(draft), plains[at].encoded());
                    let delta = draft.delta(&sets[at]);
                    if how == 4 {
                        sets[at] = draft;
                    } else {
                        sets[at].join_assign(&delta);
                    }
                    // What the δ knows of its origin's tree may or may not fit another replica.
                    let mut news = plains[at].clone();
                    news.0.retain(|dot, held| before.0.get(dot) != Some(held));
                    sets[other].join_assign(&delta);
                    plains[other].join(&news);
                    assert_eq!(json!(sets[other]), plains[other].encoded());
                }
            }
            // Of equal elements, the one with the least dot shows.
            let live = plains[at].0.values().flatten();
            let shown = BTreeMap::from_iter(live.rev().map(|Noted(key, note)| (key, note)));
            assert!((sets[at].iter().map(|Noted(key, note)| (key, note))).eq(shown));
            assert_eq!(json!(sets[at]), plains[at].encoded());
            assert_eq!(sets[at] == set, plains[at] == plain);
            assert_eq!(json!(set), plain.encoded());
        }
    }
}
