//! A neighbour that cannot read a value, which is then removed.

use std::{
    sync::atomic::{AtomicBool, Ordering},
    time::Duration,
};

use lattice_core::prelude::*;
use lattice_sync::{Config, FrameError};
use serde::{Deserialize, Serialize, Serializer};

use crate::pair::{PEER, Pair};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Old {
    Note(u64),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum New {
    Note(u64),
    Sticker,
}

type Fleet = Pair<ORSet<New>, ORSet<Old>>;

/// Runs for `seconds`, writing ten times in each if `writes`, and returns the bytes that crossed.
fn run(pair: &mut Fleet, seconds: u64, writes: bool) -> usize {
    let tick = |_| {
        pair.now += Duration::from_millis(100);
        if writes {
            pair.a.insert(New::Note(pair.now.as_millis() as u64 % 1000));
        }
        pair.exchange()
    };
    (0..seconds * 10).map(tick).sum()
}

fn assert_heals(mut pair: Fleet, notes: usize) {
    run(&mut pair, 3, false);
    assert!(matches!(
        pair.errors[..],
        [FrameError::Decode(_), FrameError::Refused(_), ..]
    ));
    pair.a.insert(New::Note(u64::MAX));
    run(&mut pair, 3, false);
    assert!(pair.b.state().is_empty());

    pair.a.remove(&New::Sticker);
    run(&mut pair, 10, false);
    assert_eq!(pair.b.state().len(), notes + 1);
    pair.errors.clear();
    pair.a.insert(New::Note(u64::MAX - 1));
    pair.exchange();
    assert!(pair.is_caught_up() && pair.errors.is_empty());
}

#[test]
fn later_writes_flow_once_the_refused_value_is_removed() {
    let mut pair = Fleet::connected(&Config::default());
    pair.a.insert(New::Sticker);
    assert_heals(pair, 0);
}

#[test]
fn so_does_a_catch_up_from_a_shared_snapshot() {
    let mut state = ORSet::new();
    (0..10_000).for_each(|number| state.insert(1.into(), New::Note(number << 40)));
    state.insert(1.into(), New::Sticker);
    assert_heals(
        Fleet::new(state, ORSet::new(), &Config::default(), 0),
        10_000,
    );
}

#[test]
fn retries_are_rare_and_cheap() {
    let mut pair = Fleet::connected(&Config::default());
    let mut large = ORSet::new();
    (0..2000).for_each(|number| large.insert(1.into(), New::Note(number << 40)));
    large.insert(1.into(), New::Sticker);
    pair.a.mutate_delta(|_, _| large);
    let first = pair.exchange();

    // While nothing changes, the group is neither sent nor decoded again.
    assert!(run(&mut pair, 60, false) < first / 2);
    assert_eq!(pair.a.engine().traffic().groups_sent, 1);
    run(&mut pair, 60, true);
    assert!((5..20).contains(&pair.a.engine().traffic().groups_sent));

    // The old node's own writes still arrive.
    pair.b.insert(Old::Note(5));
    pair.exchange();
    assert!(pair.a.state().contains(&New::Note(5)));
}

static IS_BROKEN: AtomicBool = AtomicBool::new(true);

/// The empty one has no encoding while `IS_BROKEN` is set.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
struct Fragile(String);

impl Serialize for Fragile {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0.is_empty() && IS_BROKEN.load(Ordering::SeqCst) {
            true => Err(serde::ser::Error::custom("it is broken")),
            false => serializer.serialize_newtype_struct("Fragile", &self.0),
        }
    }
}

#[test]
fn a_state_that_fails_to_encode_in_parts_is_not_taken_for_delivered() {
    // Too large to be encoded whole, with the bad value where no sample of its size looks.
    let mut state = ORSet::new();
    for number in 0..4200 {
        let len = if number == 1000 { 0 } else { 1024 };
        state.insert(1.into(), Fragile(format!("{number:04}").repeat(len)));
    }
    let config = Config::default().compress(false);
    let mut pair = Pair::new(state, ORSet::<Fragile>::new(), &config, 0);
    pair.exchange();
    pair.exchange_later();
    assert!(pair.b.state().is_empty() && !pair.a.engine().is_caught_up(PEER));

    IS_BROKEN.store(false, Ordering::SeqCst);
    pair.exchange_later();
    assert!(pair.is_caught_up() && pair.b.state() == pair.a.state());
}
