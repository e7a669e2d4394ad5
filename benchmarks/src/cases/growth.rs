//! Work that could turn quadratic. Four times the size must cost about four times as much.

use std::hint::black_box;

use lattice_core::prelude::*;

use crate::{
    data::id,
    race::{Case, millis},
};

const SIZE: u64 = 40_000;

/// Every second insert is removed, so no two live dots are a run.
fn sparse_set(size: u64) -> ORSet<u64> {
    let mut set = ORSet::new();
    (0..size).for_each(|element| set.insert(id(0), element));
    (0..size)
        .step_by(2)
        .for_each(|element| set.remove(&element));
    set
}

fn clear(size: u64) -> f64 {
    let mut set = sparse_set(size);
    let time = millis(|| _ = set.join_assign(&set.clear_delta()));
    assert!(set.is_empty());
    time
}

fn remove_busy_key(size: u64) -> f64 {
    let mut map = ORMap::<u64, nested::Counter>::new();
    (0..size).for_each(|step| map.update(step % 2, |hits| hits.inc(id(0))));
    map.remove(&0);
    let time = millis(|| _ = map.join_assign(&map.remove_delta(&1)));
    assert!(map.is_empty());
    time
}

/// Takes the first item until there is none, in one mutation.
fn drain<T: Decompose>(state: &T, take_first: impl Fn(&mut T) -> Option<()>) -> f64 {
    millis(|| {
        let mut draft = state.draft();
        while take_first(&mut draft).is_some() {}
        assert!(!draft.delta(state).is_bottom());
    })
}

fn drain_or_set(size: u64) -> f64 {
    drain(&sparse_set(size), |set| {
        set.first().copied().map(|first| set.remove(&first))
    })
}

fn drain_rw_set(size: u64) -> f64 {
    let mut set = RWSet::new();
    (0..size).for_each(|element| set.insert(id(0), element));
    drain(&set, |set| {
        set.first().copied().map(|first| set.remove(id(0), &first))
    })
}

fn drain_two_p_set(size: u64) -> f64 {
    drain(&TwoPSet::from_iter(0..size), |set| {
        set.first().copied().map(|first| set.remove(&first))
    })
}

fn drain_epoch_map(size: u64) -> f64 {
    let map = EpochMap::from_iter((0..size).map(|key| (key, Max(1_u8))));
    drain(&map, |map| {
        map.first_key_value()
            .map(|(key, _)| *key)
            .map(|first| map.remove(&first))
    })
}

fn drain_lww_map(size: u64) -> f64 {
    let mut map = LWWMap::new();
    (0..size).for_each(|key| map.insert(id(0), key, key));
    drain(&map, |map| {
        map.first_key_value()
            .map(|(key, _)| *key)
            .map(|first| map.remove(id(0), &first))
    })
}

/// A mutator has edited the set and raised the head, so its draft has become the state.
fn remove_under_raised_head(size: u64) -> f64 {
    let mut state = Lex(Max(0_u8), sparse_set(size));
    let snapshot = state.clone();
    let mut draft = state.draft();
    (size..2 * size).for_each(|element| draft.1.insert(id(0), element));
    draft.0.raise(1);
    state.join_assign(&draft.delta(&state));
    drop(draft);
    let time = millis(|| {
        for element in (1..size).step_by(10) {
            state.1.join_assign(&state.1.remove_delta(&element));
        }
    });
    assert_eq!(
        state.1.len(),
        snapshot.1.len() + (size - size / 10) as usize
    );
    time
}

/// One comparison for every ten elements, of snapshots that differ in their last.
fn compare_snapshots(size: u64) -> f64 {
    let old = Set::from_iter(0..size);
    let [a, b] = [size, size + 1].map(|last| old.join(&Set::from([last])));
    millis(|| (0..size / 10).for_each(|_| assert!(black_box(&a) != black_box(&b))))
}

fn list_holders(size: u64) -> f64 {
    let mut counter = BoundedCounter::new();
    for giver in (0..size).map(ReplicaId::new) {
        counter.inc_by(giver, 2);
        let mut gift = BoundedCounter::new().inc_by_delta(giver, 2);
        gift.transfer(giver, ReplicaId::new(size), 1).unwrap();
        counter.join_assign(&gift);
    }
    millis(|| assert_eq!(counter.holders().count() as u64, size + 1))
}

pub fn cases() -> Vec<Case> {
    type Sample = fn(u64) -> f64;
    let samples: [(_, Sample); 10] = [
        ("clear", clear),
        ("remove-busy-key", remove_busy_key),
        ("drain-orset", drain_or_set),
        ("drain-rwset", drain_rw_set),
        ("drain-twopset", drain_two_p_set),
        ("drain-epochmap", drain_epoch_map),
        ("drain-lwwmap", drain_lww_map),
        ("raised-head", remove_under_raised_head),
        ("equality", compare_snapshots),
        ("holders", list_holders),
    ];
    let case = |(name, sample): (_, Sample)| {
        Case::new(format!("growth-{name}"), "ms")
            .with("ours", move || sample(SIZE))
            .with("a-quarter", move || sample(SIZE / 4))
    };
    samples.map(case).into()
}
