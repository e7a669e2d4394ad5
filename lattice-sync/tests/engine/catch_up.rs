//! What it costs, in bytes both ways, to bring two large sets together.

use std::{collections::HashMap, sync::LazyLock};

use lattice_core::prelude::*;
use lattice_sync::Config;

use crate::pair::{PEER, Pair, encoded, frames};

fn random_set(seed: u64, len: usize) -> ORSet<u64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut set = ORSet::new();
    let me = ReplicaId::new(rng.u64(..));
    (0..len).for_each(|_| set.insert(me, rng.u64(..)));
    set
}

static SHARED: LazyLock<ORSet<u64>> = LazyLock::new(|| random_set(1, 100_000));

/// Every other one is a removal.
fn operate(set: &mut ORSet<u64>, me: ReplicaId, rng: &mut fastrand::Rng, number: usize) {
    if number.is_multiple_of(2) {
        set.insert(me, rng.u64(..));
    } else {
        remove_any(set, rng);
    }
}

fn remove_any(set: &mut ORSet<u64>, rng: &mut fastrand::Rng) {
    let victim = *set.range(rng.u64(..u64::MAX - (1 << 55))..).next().unwrap();
    set.remove(&victim);
}

fn cost(a: &ORSet<u64>, b: &ORSet<u64>, seed: u64) -> usize {
    let mut pair = Pair::new(a.clone(), b.clone(), &Config::default(), seed);
    let bytes = pair.exchange();
    assert!(pair.errors.is_empty() && pair.is_caught_up());
    assert!(pair.a.state() == &a.join(b) && pair.b.state() == pair.a.state());
    println!("{bytes} bytes");
    bytes
}

fn cost_of_100_operations(shared: &ORSet<u64>, on_a: usize, seed: u64) -> usize {
    let mut a = shared.clone();
    let mut b = shared.clone();
    let mut rng = fastrand::Rng::with_seed(seed);
    let ids = [rng.u64(..), rng.u64(..)].map(ReplicaId::new);
    (0..on_a).for_each(|number| operate(&mut a, ids[0], &mut rng, number));
    (on_a..100).for_each(|number| operate(&mut b, ids[1], &mut rng, number));
    cost(&a, &b, seed)
}

#[test]
fn equal_states() {
    assert!(cost(&SHARED, &SHARED, 0) <= 360);
}

#[test]
fn an_outage_that_the_buffers_cover() {
    let mut pair = Pair::new(SHARED.clone(), SHARED.clone(), &Config::default(), 0);
    pair.exchange();
    let mut rng = fastrand::Rng::with_seed(5);
    for number in 0..100 {
        let replica = if number < 50 {
            &mut pair.a
        } else {
            &mut pair.b
        };
        replica
            .mutate(|set, me| operate(set, me, &mut rng, number))
            .unwrap();
        frames(replica, pair.now);
    }
    let bytes = pair.exchange_later();
    println!("{bytes} bytes");
    assert!(bytes <= 2000 && pair.a.state() == pair.b.state());
}

#[test]
fn a_hundred_operations_with_no_memory() {
    assert!(cost_of_100_operations(&SHARED, 50, 2) <= 3500);
    assert!(cost_of_100_operations(&SHARED, 100, 3) <= 3500);
}

#[test]
fn a_hundred_operations_after_many_removals() {
    let mut worn = random_set(1, 110_000);
    let mut rng = fastrand::Rng::with_seed(4);
    (0..10_000).for_each(|_| remove_any(&mut worn, &mut rng));
    assert!(cost_of_100_operations(&worn, 50, 5) <= 3500);
    assert!(cost_of_100_operations(&worn, 100, 6) <= 3500);
}

#[test]
fn everything_differs_or_one_is_empty() {
    for other in [random_set(2, 100_000), random_set(3, 10), ORSet::new()] {
        let states = encoded(&*SHARED).len() + encoded(&other).len();
        assert!(cost(&SHARED, &other, 0) * 10 <= states * 12, "{states}");
    }
}

#[test]
fn no_size_of_difference_costs_much_more_than_the_states() {
    let shared = random_set(1, 3000);
    for (seed, apart) in (10..).zip([1, 10, 100, 300, 600, 1000, 3000]) {
        let a = shared.join(&random_set(seed, apart));
        let b = shared.join(&random_set(seed + 100, apart));
        assert!(cost(&a, &b, seed) * 10 <= (encoded(&a).len() + encoded(&b).len()) * 12);
    }
}

#[test]
fn every_size_of_difference_around_the_short_codes_limit_sends_little_else() {
    let shared = random_set(1, 2000);
    for (seed, apart) in (10..).zip((0..=200).step_by(10)) {
        let a = shared.join(&random_set(seed, apart));
        let b = shared.join(&random_set(seed + 100, apart + seed as usize % 3));
        // For each of the `2 × apart` pieces: its own 9 bytes, and at most 31 to find it.
        assert!(cost(&a, &b, seed) <= 900 + 80 * apart, "{apart}");
    }
}

#[test]
fn the_order_of_insertion_costs_nothing() {
    let mut up = GSet::new();
    let mut down = GSet::new();
    (0..500_u32).for_each(|element| up.insert(element));
    (0..500_u32).rev().for_each(|element| down.insert(element));
    assert_eq!(encoded(&up), encoded(&down));
    let mut pair = Pair::new(up, down, &Config::default(), 0);
    pair.exchange();
    let traffic = pair.a.engine().link(PEER).unwrap().traffic;
    assert_eq!((traffic.entries_sent, traffic.entries_received), (0, 0));
}

#[test]
fn payloads_that_encode_differently_still_converge() {
    type Settings = LWWMap<u32, HashMap<u32, u32>>;
    let build = || {
        let mut map = Settings::new();
        (0..300).for_each(|key| {
            map.insert(
                ReplicaId::new(1),
                key,
                (0..key % 20).map(|n| (n, n)).collect(),
            )
        });
        map
    };
    let a = build();
    let mut b = build();
    assert_ne!(encoded(&a), encoded(&b));
    b.remove(ReplicaId::new(2), &7);
    let mut pair = Pair::new(a, b.clone(), &Config::default(), 0);
    pair.exchange();
    assert!(pair.is_caught_up() && pair.a.state() == &b);
}

#[test]
fn a_huge_run_of_removed_dots_is_one_piece() {
    let removed: ORSet<u64> =
        serde_json::from_str("[[[], []], [[77, [0, 1152921504606846976]]]]").unwrap();
    let shared = random_set(1, 2000);
    assert!(cost(&shared.join(&removed), &shared, 0) < 1000);
}

#[test]
fn what_one_side_has_removed_is_not_sent_back_to_it() {
    let me = ReplicaId::new(1);
    let element = |number: u64| Vec::from_iter(random_set(number, 50));
    let mut stale = ORSet::new();
    (0..1000).for_each(|number| stale.insert(me, element(number)));
    // By digest, and by state.
    for (removals, at_most) in [(100, 8_000), (500, 30_000), (1000, 1_000)] {
        let mut fresh = stale.clone();
        (0..removals).for_each(|number| fresh.remove(&element(number * 7 % 1000)));
        let mut pair = Pair::new(fresh.clone(), stale.clone(), &Config::default(), 0);
        let bytes = pair.exchange();
        assert!(pair.errors.is_empty() && pair.is_caught_up() && *pair.b.state() == fresh);
        assert!(bytes <= at_most, "{bytes} bytes for {removals} removals");
    }
}
