//! From a thousand entries to a million, beside the standard B-trees.

use std::collections::{BTreeMap, BTreeSet};

use lattice_core::prelude::*;

use super::lattices::{grown, insert_btree, insert_delta};
use crate::{
    data::{id, our_set, random},
    race::{Case, heap_each, nanos_each},
};

/// Operations change a state by a tenth, so a small one is built again for enough of them.
fn at_size(size: usize, sample: fn(&[u64], &[u64]) -> f64) -> impl FnMut() -> f64 {
    let count = (size / 10).min(10_000);
    let repeats = (100_000 / size).max(1);
    move || {
        (0..repeats as u64)
            .map(|seed| sample(&random(2 * seed, size), &random(2 * seed + 1, count)))
            .sum::<f64>()
            / repeats as f64
    }
}

/// As many of `base` as `fresh` has, spread over it.
fn some_of<'a>(base: &'a [u64], fresh: &[u64]) -> impl ExactSizeIterator<Item = &'a u64> {
    (0..fresh.len()).map(|turn| &base[turn * 7919 % base.len()])
}

fn add_delta(base: &[u64], fresh: &[u64]) -> f64 {
    let me = id(0);
    let mut set = our_set(base);
    let nanos = nanos_each(fresh, |element| {
        _ = set.join_assign(&set.insert_delta(me, *element))
    });
    assert_eq!(set.len(), base.len() + fresh.len());
    nanos
}

fn remove_delta(base: &[u64], fresh: &[u64]) -> f64 {
    let mut set = our_set(base);
    let nanos = nanos_each(some_of(base, fresh), |element| {
        _ = set.join_assign(&set.remove_delta(element))
    });
    assert_eq!(set.len(), base.len() - fresh.len());
    nanos
}

fn remove_btree(base: &[u64], fresh: &[u64]) -> f64 {
    let mut set: BTreeSet<_> = grown(base);
    let nanos = nanos_each(some_of(base, fresh), |element| _ = set.remove(element));
    assert_eq!(set.len(), base.len() - fresh.len());
    nanos
}

/// Two entries under each key.
fn our_nested(keys: &[u64]) -> GMap<u64, Map<u64, Max<u64>>> {
    let mut map = GMap::new();
    keys.iter().for_each(|key| {
        map.update(*key, |inner: &mut Map<_, _>| {
            inner.extend([(0, Max(1)), (1, Max(1))])
        })
    });
    map
}

fn btree_nested(keys: &[u64]) -> BTreeMap<u64, BTreeMap<u64, u64>> {
    let mut map = BTreeMap::new();
    keys.iter()
        .for_each(|key| _ = map.insert(*key, BTreeMap::from([(0, 1), (1, 1)])));
    map
}

fn nested_delta(base: &[u64], fresh: &[u64]) -> f64 {
    let mut map = our_nested(base);
    let nanos = nanos_each(some_of(base, fresh), |key| {
        _ = map.join_assign(
            &map.update_delta(*key, |inner| inner.update(0, |max| max.raise(2)))
                .0,
        )
    });
    assert!(some_of(base, fresh).all(|key| map[key][&0] == Max(2)));
    nanos
}

fn nested_btree(base: &[u64], fresh: &[u64]) -> f64 {
    let mut map = btree_nested(base);
    let nanos = nanos_each(some_of(base, fresh), |key| {
        _ = map.entry(*key).or_default().insert(0, 2)
    });
    assert!(some_of(base, fresh).all(|key| map[key][&0] == 2));
    nanos
}

pub fn cases() -> Vec<Case> {
    type Sample = fn(&[u64], &[u64]) -> f64;
    let operations: [(_, Sample, Sample); 4] = [
        ("set-insert", insert_delta, insert_btree),
        ("orset-add", add_delta, insert_btree),
        ("orset-remove", remove_delta, remove_btree),
        ("nested-update", nested_delta, nested_btree),
    ];
    let sizes = [1000, 10_000, 100_000, 1_000_000];
    let times = operations.into_iter().flat_map(|(name, ours, btree)| {
        sizes.map(|size| {
            Case::new(format!("scale-{name}-{size}"), "ns")
                .with("ours", at_size(size, ours))
                .with("btree", at_size(size, btree))
        })
    });
    let heaps = sizes.map(|size| {
        Case::new(format!("scale-nested-heap-{size}"), "B")
            .with("ours", move || {
                heap_each(size, || our_nested(&random(0, size)))
            })
            .with("btree", move || {
                heap_each(size, || btree_nested(&random(0, size)))
            })
    });
    times.chain(heaps).collect()
}
