//! Committed frames of formats 1 and 2. They must be understood for good, so never regenerate them.

use std::{collections::BTreeMap, time::Duration};

use lattice_core::{Root, prelude::*, replicated};
use lattice_sync::{
    Config, Cursors, Strategy,
    codec::{Codec, MessagePack},
};
use serde::{Deserialize, Serialize};

use crate::pair::{PEER, Pair, encoded, frames, replica, restarted};

#[path = "../fixtures/everything.rs"]
pub mod everything;
use everything::Everything;

const FORMAT_1: &str = include_str!("../fixtures/frames-1.txt");
const FORMAT_2: &str = include_str!("../fixtures/frames-2.txt");
const DOT_STORES: &str = include_str!("../fixtures/dot-stores-1.txt");
/// As a store holds them.
const CURSORS: &str = include_str!("../fixtures/cursors-1.txt");

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
struct Newer {
    later: Max<u8>,
}

fn start(name: &str) -> (Everything, Everything, Config) {
    let config = Config::default().document("format-1").max_frame_bytes(1024);
    let full = Everything::sample(1, 400);
    let other = Everything::sample(2, 1);
    match name {
        "empty" => (full, Everything::bottom(), config),
        "parts" => (
            other.join(&Everything::sample(1, 40)),
            Everything::bottom(),
            config.max_group_bytes(600),
        ),
        "state" => (full, other, config),
        "digest" => (
            full.join(&Everything::sample(3, 1)),
            full.join(&other),
            config,
        ),
        "wide" => (
            Everything::sample(1, 1500).join(&Everything::sample(3, 250)),
            Everything::sample(1, 1500).join(&Everything::sample(5, 250)),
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

/// A catch-up, a δ, a heartbeat if the strategy has them, a lost δ and a lost connection, a restart with cursors, and a
/// restart as another type.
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
    all.extend(lose_a_write(&mut pair));
    pair.b = restarted(&mut pair.b, 8, config.clone());
    pair.a
        .mutate(|state, me| state.or_set.insert(me, 9))
        .unwrap();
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

fn lose_a_write(pair: &mut Pair<Everything>) -> Vec<(bool, Vec<u8>)> {
    pair.a
        .mutate(|state, me| state.or_set.insert(me, 8))
        .unwrap();
    frames(&mut pair.a, pair.now);
    pair.now += Duration::from_millis(500);
    let mut all = pair.transcript();
    pair.a.engine_mut().pause(PEER);
    pair.a.engine_mut().connect(PEER);
    all.extend(pair.transcript());
    all
}

fn from_hex(hex: &str) -> Vec<u8> {
    let digits = (0..hex.len()).step_by(2).map(|at| &hex[at..at + 2]);
    digits
        .map(|digits| u8::from_str_radix(digits, 16).unwrap())
        .collect()
}

fn committed(fixture: &'static str) -> BTreeMap<&'static str, Vec<(bool, Vec<u8>)>> {
    let mut scenarios = BTreeMap::<_, Vec<_>>::new();
    for line in fixture.lines() {
        let [name, sender, hex] = line.split(' ').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        scenarios
            .entry(name)
            .or_default()
            .push((sender == "a", from_hex(hex)));
    }
    scenarios
}

#[test]
fn the_same_frames_of_format_2_are_written() {
    let committed = committed(FORMAT_2);
    assert_eq!(committed.len(), 7);
    for (name, frames) in committed {
        assert!(scenario(name) == frames, "{name}");
    }
}

#[test]
fn the_committed_frames_are_understood() {
    for (name, transcript) in [FORMAT_1, FORMAT_2].into_iter().flat_map(committed) {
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

#[test]
fn the_committed_cursors_are_written_and_read() {
    let mut pair = Pair::<GSet<u8>>::connected(&Config::default());
    pair.b.insert(1);
    pair.exchange();
    pair.a.insert(2);
    let committed = from_hex(CURSORS.trim());
    let cursors = pair.a.engine_mut().cursors();
    assert_eq!(cursors.to_bytes(), committed);
    assert_eq!(Cursors::from_bytes(&committed), Some(cursors));
    for len in 0..committed.len() {
        assert_eq!(Cursors::from_bytes(&committed[..len]), None);
    }
}

#[replicated(dot_store)]
enum Block {
    Rule,
    Poll { votes: nested::Counter },
}

/// The dot stores that `Everything` lacks.
#[replicated(dot_store)]
struct Page {
    highest: nested::Max<u8>,
    lowest: nested::Min<u8>,
    flag: nested::Optional<nested::EWFlag>,
    block: nested::OneOf<Block>,
}

#[test]
fn the_committed_dot_stores_are_written_and_read() {
    let write = |me: u8| {
        let id = ReplicaId::new(me.into());
        let mut root = Root::<Page>::new();
        root.edit(|page| {
            page.highest.raise(id, 0);
            page.highest.raise(id, me);
            page.lowest.lower(id, me);
            page.flag.update(id, |flag| flag.enable(id));
            match me {
                1 => page.block.set_rule(id),
                _ => page.block.set_poll(id, |votes| votes.inc(id)),
            }
        });
        root
    };
    let root = write(1).join(&write(2));
    let committed = from_hex(DOT_STORES.trim());
    assert_eq!(encoded(&root), committed);
    let read: Root<Page> = MessagePack::new().decode(&committed).unwrap();
    assert_eq!(read, root);
    assert_eq!(
        [read.highest.get(), read.lowest.get()],
        [Some(&2), Some(&1)]
    );
    assert!(matches!(read.block.get(), Some(Block::Poll { votes }) if votes.value() == 1));
}
