//! Damaged and oversized input gets an error, and changes nothing.

use lattice_core::prelude::*;
use lattice_sync::{Config, FrameError, Strategy};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::pair::{PEER, Pair, State, frames, resealed};

/// A connected pair, and the start of the next frame from A to B, up to its fragment's number.
fn pair_and_header<T: State>(write: impl FnOnce(&mut T, ReplicaId)) -> (Pair<T>, Vec<u8>) {
    let mut pair = Pair::<T>::connected(&Config::default());
    pair.a.mutate(write).unwrap();
    let header = frames(&mut pair.a, pair.now)[0][..13].to_vec();
    (pair, header)
}

fn refusal<T: State>(pair: &mut Pair<T>, header: &[u8], rest: &[u8]) -> FrameError {
    let error = pair
        .b
        .handle_frame(pair.now, PEER, &resealed([header, rest, &[0; 4]].concat()))
        .unwrap_err();
    assert!(pair.b.state().is_bottom());
    error
}

#[test]
fn every_truncation_and_flipped_bit_is_refused() {
    let mut pair = Pair::<ORSet<String>>::connected(&Config::default());
    pair.a.insert("tea".into());
    let frame = frames(&mut pair.a, pair.now).remove(0);
    for len in 0..frame.len() {
        assert!(pair.b.handle_frame(pair.now, PEER, &frame[..len]).is_err());
    }
    for bit in 0..frame.len() * 8 {
        let mut flipped = frame.clone();
        flipped[bit / 8] ^= 1 << (bit % 8);
        assert!(pair.b.handle_frame(pair.now, PEER, &flipped).is_err());
    }
    assert!(pair.b.state().is_bottom() && frames(&mut pair.b, pair.now).is_empty());
    pair.exchange_later();
    assert!(pair.b.state().contains("tea"));
}

#[test]
fn an_oversized_frame_is_refused() {
    let (mut pair, header) = pair_and_header(GCounter::inc);
    assert!(matches!(
        refusal(&mut pair, &header, &vec![0; 1 << 16]),
        FrameError::FrameTooLarge { limit: 65_536, .. }
    ));
}

#[test]
fn a_frame_cannot_decompress_beyond_the_limit() {
    let (mut pair, mut header) = pair_and_header(GCounter::inc);
    header[1] |= 0x40;
    let bomb = lz4_flex::block::compress(&vec![0; 1 << 21]);
    let honest = refusal(
        &mut pair,
        &header,
        &[&[0x80, 0x80, 0x80, 0x01], &bomb[..]].concat(),
    );
    assert!(matches!(
        honest,
        FrameError::FrameTooLarge {
            size: 0x20_0000,
            limit: 65_536,
            ..
        }
    ));
    assert!(matches!(
        refusal(&mut pair, &header, &[&[100], &bomb[..]].concat()),
        FrameError::Malformed(_)
    ));
}

#[test]
fn a_claimed_length_reserves_nothing() {
    let (mut pair, header) =
        pair_and_header(|set: &mut GSet<Vec<Vec<u64>>>, _| set.insert(Vec::new()));
    let error = refusal(
        &mut pair,
        &header,
        &[&[0], &[0xdd, 0xff, 0xff, 0xff, 0xff].repeat(3)[..]].concat(),
    );
    assert!(error.to_string().contains("end in the middle"), "{error}");
}

#[test]
fn deep_nesting_does_not_overflow_the_stack() {
    #[derive(Clone, PartialEq, DotStore, Serialize, Deserialize)]
    struct Tree {
        flag: nested::EWFlag,
        kids: nested::ORMap<u8, Tree>,
    }
    #[derive(Clone, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
    struct Endless(Option<Box<Endless>>);

    fn check<T: State>(write: impl FnOnce(&mut T, ReplicaId), start: &[u8], level: &[u8]) {
        let (mut pair, header) = pair_and_header(write);
        let error = refusal(
            &mut pair,
            &header,
            &[&[0], start, &level.repeat(5000)].concat(),
        );
        assert!(
            error.to_string().contains("nested more than 256"),
            "{error}"
        );
    }

    check(
        |register: &mut LWWRegister<Value>, me| register.set(me, Value::Null),
        &[0x94, 0, 0, 0],
        &[0x91],
    );
    check(
        |map: &mut ORMap<u8, Tree>, me| map.update(0, |tree| tree.flag.enable(me)),
        &[0x92],
        b"\x91\x92\x00\x81\xa4kids",
    );
    check(
        |endless: &mut Endless, _| endless.0 = Some(Box::bottom()),
        &[],
        &[1],
    );
}

#[test]
fn a_value_over_the_limit_is_reported_at_both_ends_and_never_held() {
    let config = Config::default().max_frame_bytes(256).max_group_bytes(2000);
    let value = Vec::from_iter(0..50_000_u32);
    let mut pair = Pair::new(
        GSet::from_iter([value]),
        GSet::<Vec<u32>>::new(),
        &config,
        0,
    );
    pair.exchange();
    pair.exchange_later();
    assert!(
        pair.errors
            .iter()
            .any(|error| matches!(error, FrameError::GroupTooLarge { limit: 2000, .. }))
    );
    assert!(pair.errors.iter().any(
        |error| matches!(error, FrameError::Refused(reason) if reason.contains("max_group_bytes"))
    ));
    assert!(
        pair.b.state().is_empty()
            && pair.b.engine().link(PEER).unwrap().incoming_bytes <= 2000 + 64 * 256
    );
}

/// Damage with a correct checksum reaches the parsers and each step of a catch-up.
#[test]
fn damage_behind_the_checksum_never_panics() {
    let mut shared = ORMap::<u16, nested::ORSet<u64>>::new();
    (0..150).for_each(|key| shared.update(key, |set| set.insert(ReplicaId::new(1), u64::MAX / 7)));
    let mut refused = 0;
    for seed in 0..400 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let config = Config::default().strategy(Strategy::ALL[rng.usize(..Strategy::ALL.len())]);
        let mut pair = Pair::new(shared.clone(), shared.clone(), &config, seed);
        for round in 0..12 {
            pair.a.remove(&round);
            for (mut frame, is_from_a) in (frames(&mut pair.a, pair.now)
                .into_iter()
                .map(|frame| (frame, true)))
            .chain(
                frames(&mut pair.b, pair.now)
                    .into_iter()
                    .map(|frame| (frame, false)),
            ) {
                if rng.u8(..8) == 0 {
                    let at = rng.usize(1..frame.len());
                    frame.splice(
                        at..=at,
                        [vec![rng.u8(..)], vec![0xff; 9], vec![]][rng.usize(..3)].clone(),
                    );
                }
                let replica = if is_from_a { &mut pair.b } else { &mut pair.a };
                refused += usize::from(
                    replica
                        .handle_frame(pair.now, PEER, &resealed(frame))
                        .is_err(),
                );
            }
        }
    }
    assert!(refused > 100);
}
