//! Committed frames of format 1. They must be understood for good, so never regenerate them.

use std::{collections::BTreeMap, time::Duration};

use lattice_core::prelude::*;
use lattice_sync::{Config, Strategy};
use serde::{Deserialize, Serialize};

use crate::pair::{PEER, Pair, frames, replica};

#[path = "../fixtures/everything.rs"]
mod everything;
use everything::Everything;

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
struct Newer {
    later: Max<u8>,
}

fn start(name: &str) -> (Everything, Everything, Config) {
    let config = Config::default().document("format-1").max_frame_bytes(1024);
    let (full, other) = (Everything::sample(1, 400), Everything::sample(2, 1));
    match name {
        "empty" => (full, Everything::bottom(), config),
        "state" => (full, other, config),
        "digest" => (
            full.join(&Everything::sample(3, 1)),
            full.join(&other),
            config,
        ),
        "abandoned" => (full, Everything::sample(4, 400), config),
        _ => (
            other,
            Everything::bottom(),
            config.strategy(Strategy::Spanning),
        ),
    }
}

/// A catch-up, a δ, a heartbeat if the strategy has them, and a restart.
fn scenario(name: &str) -> Vec<(bool, Vec<u8>)> {
    let (a, b, config) = start(name);
    let mut pair = Pair::new(a, b, &config, 0);
    let mut all = pair.transcript();
    pair.a
        .mutate(|state, me| state.or_set.insert(me, 7))
        .unwrap();
    all.extend(pair.transcript());
    pair.now = Duration::from_secs(2);
    all.extend(pair.transcript());
    assert_eq!(pair.a.state(), pair.b.state());
    let mut pair = Pair {
        a: pair.a,
        b: replica(9, Newer::bottom(), config),
        now: pair.now,
        errors: Vec::new(),
    };
    all.extend(pair.transcript());
    all
}

fn committed() -> BTreeMap<&'static str, Vec<(bool, Vec<u8>)>> {
    let mut scenarios = BTreeMap::<_, Vec<_>>::new();
    for line in include_str!("../fixtures/frames-1.txt").lines() {
        let [name, sender, hex] = line.split(' ').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        let bytes = (0..hex.len())
            .step_by(2)
            .map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap());
        scenarios
            .entry(name)
            .or_default()
            .push((sender == "a", bytes.collect()));
    }
    scenarios
}

#[test]
fn the_same_frames_are_written() {
    let committed = committed();
    assert_eq!(committed.len(), 5);
    for (name, frames) in committed {
        assert!(scenario(name) == frames, "{name}");
    }
}

#[test]
fn the_committed_frames_are_understood() {
    for (name, transcript) in committed() {
        let (a, b, config) = start(name);
        let mut listener = replica(1, b.clone(), config);
        for (_, frame) in transcript.iter().filter(|(is_from_a, _)| *is_from_a) {
            let now = Duration::from_secs(if listener.state().or_set.contains(&7) {
                2
            } else {
                0
            });
            frames(&mut listener, now);
            listener.handle_frame(now, PEER, frame).unwrap();
        }
        assert!(
            a.join(&b).leq(listener.state()) && listener.state().or_set.contains(&7),
            "{name}"
        );
    }
}
