//! Positions against their plain definition: vectors of steps.

use alloc::{vec, vec::Vec};
use core::{cmp::Ordering, num::NonZeroU64};

use fastrand::Rng;

use super::{
    between::lane_between,
    position::{Lane, LaneKey, Position, Step},
};
use crate::{ReplicaId, causal::Dot};

fn flat(position: Step<'_>) -> Vec<(LaneKey, NonZeroU64)> {
    let mut steps: Vec<_> = position
        .path()
        .map(|step| (step.lane.key(), step.counter))
        .collect();
    steps.reverse();
    steps
}

/// Step by step, and then the longer path first.
fn plain_order(left: Step<'_>, right: Step<'_>) -> Ordering {
    let left = flat(left);
    let right = flat(right);
    let shared = left.len().min(right.len());
    (left[..shared].cmp(&right[..shared])).then(right.len().cmp(&left.len()))
}

/// Any position that decoding lets through. Few values, so that paths often share steps.
fn any_position(rng: &mut Rng, known: &[Position]) -> Position {
    let mut path = rng.choice(known).filter(|_| rng.bool()).cloned();
    loop {
        let key = LaneKey {
            rank: rng
                .choice([i32::MIN, -1, 0, 0, 0, 1, i32::MAX - 1, i32::MAX])
                .unwrap(),
            writer: ReplicaId::new(rng.choice([0, 1, u64::MAX]).unwrap()),
            shift: rng.choice([0, 0, 0, 1, u32::MAX]).unwrap(),
        };
        let position = Position {
            lane: Lane::new(path, key),
            counter: NonZeroU64::new(rng.choice([1, 2, u64::MAX]).unwrap()).unwrap(),
        };
        if key.rank != LaneKey::CEILING && rng.bool() {
            return position;
        }
        path = Some(position);
    }
}

fn any_positions(rng: &mut Rng) -> Vec<Position> {
    let mut positions = Vec::new();
    for _ in 0..200 {
        positions.push(any_position(rng, &positions));
    }
    positions
}

fn dot(writer: u64, counter: u64) -> Dot {
    Dot {
        replica: ReplicaId::new(writer),
        counter: NonZeroU64::new(counter).unwrap(),
    }
}

#[test]
fn positions_compare_as_vectors_of_steps() {
    let positions = any_positions(&mut Rng::with_seed(1));
    for left in &positions {
        for right in &positions {
            let expected = plain_order(left.step(), right.step());
            assert_eq!(left.step().cmp(&right.step()), expected);
            assert_eq!(left == right, expected.is_eq());

            let shared = left.lane.sharing_with(&right.lane);
            assert_eq!(flat(shared.at(left.counter)), flat(left.step()));
        }
    }
}

#[test]
fn there_is_room_between_any_two_positions() {
    let mut rng = Rng::with_seed(2);
    let mut positions = any_positions(&mut rng);
    positions.sort_by(|a, b| plain_order(a.step(), b.step()));
    positions.dedup();
    let steps = positions.iter().map(|position| Some(position.step()));
    let ends: Vec<_> = [None].into_iter().chain(steps).chain([None]).collect();
    for (at, &left) in ends.iter().enumerate() {
        for &right in &ends[at + 1..] {
            let first = dot(rng.choice([0, 1, 2, u64::MAX]).unwrap(), rng.u64(1..5));
            let lane = lane_between(left, right, first);
            assert_eq!(lane.key().writer, first.replica);
            assert_ne!(lane.key().rank, LaneKey::CEILING);
            for new in [first.counter, NonZeroU64::MAX].map(|counter| lane.at(counter)) {
                assert!(
                    left.is_none_or(|left| plain_order(left, new).is_lt()),
                    "{left:?} {new:?}"
                );
                assert!(
                    right.is_none_or(|right| plain_order(new, right).is_lt()),
                    "{new:?} {right:?}"
                );
            }
        }
    }
}

/// The most steps in a path, after 1,000 inserts by `writers` in turn, each at `place(len)`.
fn deepest(writers: u64, place: fn(usize) -> usize) -> usize {
    let mut positions: Vec<Position> = vec![];
    for counter in 1..=1000 {
        let at = place(positions.len());
        let left = at.checked_sub(1).map(|at| positions[at].step());
        let first = dot(counter * 7919 % writers, counter);
        let lane = lane_between(left, positions.get(at).map(Position::step), first);
        positions.insert(at, lane.at(first.counter).to_position());
    }
    positions
        .iter()
        .map(|position| position.lane.depth() + 1)
        .max()
        .unwrap()
}

#[test]
fn writing_near_an_end_keeps_paths_short() {
    for writers in [1, 3, 1000] {
        assert_eq!(deepest(writers, |len| len), 1);
        assert_eq!(deepest(writers, |_| 0), 1);
        assert!(deepest(writers, |len| len.saturating_sub(1)) <= 3);
        assert!(deepest(writers, |len| len.min(1)) <= 3);
    }
}

#[test]
fn a_deep_path_compares_and_drops_without_recursion() {
    let deep = || {
        (1..200_000).fold(Position::under(None, 0, dot(1, 1)), |parent, counter| {
            Position::under(Some(parent), 0, dot(1, counter))
        })
    };
    assert!(deep() == deep());
}
