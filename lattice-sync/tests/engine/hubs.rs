//! Memory and work that must not multiply by the neighbours.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

use lattice_core::prelude::*;
use lattice_sync::{
    Config, PeerId, Replica,
    codec::{Codec, CodecError, MessagePack},
    sim::{Simulator, Topology},
};

use crate::pair::{PEER, Pair, frames};

/// Counts the values that it encodes.
#[derive(Clone, Default)]
struct Counting(Arc<AtomicUsize>);

impl Codec<GSet<u64>> for Counting {
    fn encode(&self, value: &GSet<u64>, out: &mut Vec<u8>) -> Result<(), CodecError> {
        self.0.fetch_add(1, Ordering::Relaxed);
        MessagePack::new().encode(value, out)
    }

    fn decode(&self, bytes: &[u8]) -> Result<GSet<u64>, CodecError> {
        MessagePack::new().decode(bytes)
    }
}

fn random(count: usize) -> GSet<u64> {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..count).map(|_| rng.u64(..)).collect()
}

#[test]
fn absent_neighbours_share_one_log_within_its_budget() {
    let log_bytes = |neighbours: usize| {
        let links = (1..=neighbours).map(|client| (0, client));
        let config = Config::default().max_log_bytes(50_000);
        let topology = Topology::custom(neighbours + 1, links);
        let mut sim = Simulator::<GSet<u64>>::new(&topology, config, 0).unchecked();
        sim.settle().unwrap();
        (1..=neighbours).for_each(|client| sim.stop(client));
        for element in random(10_000) {
            sim.at(0).insert(element);
            sim.run(1).unwrap();
        }
        let engine = sim.replica(0).engine();
        let links = engine.peers().filter_map(|peer| engine.link(peer));
        assert!(links.map(|link| link.outgoing_bytes).max() < Some(100));
        engine.log_bytes()
    };
    let bytes = log_bytes(1);
    assert!((40_000..=50_000).contains(&bytes));
    assert_eq!(log_bytes(50), bytes);
}

#[test]
fn a_write_is_encoded_once_for_all_neighbours() {
    let codec = Counting::default();
    let topology = Topology::custom(21, (1..=20).map(|client| (0, client)));
    let mut sim = Simulator::with_codec(&topology, Config::default(), 0, codec.clone()).unchecked();
    sim.settle().unwrap();
    sim.at(1).insert(1);
    sim.at(2).insert(2);
    sim.run(2).unwrap();
    assert!(sim.is_converged());
    // Once by each author, once joined together, and once less what the second author had sent.
    assert_eq!(codec.0.load(Ordering::Relaxed), 4);
}

#[test]
fn one_digest_serves_strangers_that_come_one_after_another() {
    let state = random(20_000);
    let codec = Counting::default();
    let mut hub = Replica::with_codec(0.into(), state.clone(), Config::default(), codec.clone());
    (1..=3).for_each(|peer| hub.engine_mut().connect(PeerId::new(peer)));
    (1..=3).for_each(|peer| hub.engine_mut().pause(PeerId::new(peer)));
    for number in 1..=3 {
        let peer = PeerId::new(number);
        let mut stranger = crate::pair::replica(number, state.clone(), Config::default());
        stranger.insert(number);
        hub.engine_mut().connect(peer);
        for _ in 0..30 {
            while let Some(frame) = hub.poll_frame(Duration::ZERO) {
                stranger
                    .handle_frame(Duration::ZERO, PEER, &frame.bytes)
                    .unwrap();
            }
            for frame in frames(&mut stranger, Duration::ZERO) {
                hub.handle_frame(Duration::ZERO, peer, &frame).unwrap();
            }
        }
        assert_eq!(
            (hub.state(), hub.state().len()),
            (stranger.state(), 20_000 + number as usize)
        );
        hub.engine_mut().pause(peer);
    }
    assert!((20_000..20_100).contains(&codec.0.load(Ordering::Relaxed)));
}

#[test]
fn a_clear_of_many_elements_is_one_small_entry_of_the_log() {
    // 150,000 dots that were all removed already would take a second to make one by one.
    let cleared: ORSet<u64> = serde_json::from_str("[[[], []], [[77, [0, 150000]]]]").unwrap();
    let mut pair = Pair::<ORSet<u64>>::connected(&Config::default());
    pair.a.mutate_delta(|_, _| cleared.clone());
    assert!(pair.exchange() < 100);
    let traffic = pair.a.engine().traffic();
    assert_eq!(
        (traffic.overflows, traffic.catch_ups, pair.b.state()),
        (0, 1, &cleared)
    );
}

#[test]
fn a_counter_takes_one_entry_while_nobody_listens() {
    let mut pair = Pair::<GCounter>::connected(&Config::default().max_buffer_entries(10));
    for _ in 0..1000 {
        pair.a.inc();
        frames(&mut pair.a, pair.now);
    }
    pair.exchange_later();
    assert_eq!(
        (pair.a.engine().traffic().overflows, pair.b.state().value()),
        (0, 1000)
    );
}
