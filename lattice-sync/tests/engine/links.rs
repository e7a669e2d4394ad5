//! Acks, windows, buffers and restarts.

use std::time::Duration;

use lattice_core::prelude::*;
use lattice_sync::{
    Config, FrameError, LinkState, PeerId, Strategy,
    sim::{Faults, Simulator, Topology},
};

use crate::pair::{PEER, Pair, frames, replica};

#[test]
fn a_write_leaves_at_once_and_a_burst_leaves_together() {
    let mut pair = Pair::<GSet<u32>>::connected(&Config::default());
    pair.a.insert(0);
    assert_eq!(frames(&mut pair.a, pair.now).len(), 1);
    (1..1000).for_each(|element| pair.a.insert(element));
    assert_eq!(frames(&mut pair.a, pair.now).len(), 1);
}

#[test]
fn a_silent_neighbour_is_probed_ever_more_rarely() {
    let mut pair = Pair::<GSet<u64>>::connected(&Config::default());
    let mut sent = 0;
    for millisecond in 0..60_000 {
        pair.a.insert(millisecond);
        sent += frames(&mut pair.a, Duration::from_millis(millisecond)).len();
    }
    assert!(sent < 30, "{sent} frames");
    pair.now = Duration::from_secs(60);
    pair.exchange_later();
    assert_eq!(pair.b.state().len(), 60_000);
    assert!(pair.is_caught_up() && pair.a.poll_timeout().is_none());
}

#[test]
fn a_buffer_stays_under_its_cap_and_the_neighbour_catches_up() {
    let mut pair = Pair::<GSet<u32>>::connected(&Config::default().max_buffer_entries(1000));
    for element in 0..100_000 {
        pair.a.insert(element);
        frames(&mut pair.a, pair.now);
        assert!(pair.a.engine().link(PEER).unwrap().buffered_entries <= 1000);
    }
    let link = pair.a.engine().link(PEER).unwrap();
    assert_eq!(
        (link.state, link.traffic.overflows),
        (LinkState::CatchingUp, 1)
    );
    pair.exchange_later();
    assert_eq!(pair.b.state().len(), 100_000);
}

#[test]
fn writes_to_one_entry_never_fill_a_buffer() {
    let mut pair = Pair::<GCounter>::connected(&Config::default().max_buffer_entries(10));
    (0..1000).for_each(|_| pair.a.inc());
    pair.exchange();
    let traffic = pair.a.engine().link(PEER).unwrap().traffic;
    assert_eq!(
        (
            traffic.overflows,
            traffic.entries_sent,
            pair.b.state().value()
        ),
        (0, 1, 1000)
    );
}

#[test]
fn a_full_buffer_does_not_abort_a_running_catch_up() {
    let config = Config::default().max_buffer_entries(5).max_frame_bytes(256);
    let mut pair = Pair::new(
        GSet::from_iter((0..20_000_u32).map(|n| n * 7919)),
        GSet::<u32>::new(),
        &config,
        0,
    );
    for round in 0.. {
        assert!(round < 100, "the catch-up never ends");
        if pair.b.state().len() >= 20_000 {
            break;
        }
        (0..10).for_each(|element| pair.a.insert(1 + element + 10 * round));
        for frame in frames(&mut pair.a, pair.now) {
            pair.b.handle_frame(pair.now, PEER, &frame).unwrap();
        }
        for frame in frames(&mut pair.b, pair.now) {
            pair.a.handle_frame(pair.now, PEER, &frame).unwrap();
        }
    }
    assert!(pair.a.engine().link(PEER).unwrap().traffic.overflows > 0);
    pair.exchange();
    assert_eq!(pair.a.state(), pair.b.state());
}

#[test]
fn an_update_that_overtakes_another_waits_for_it() {
    let mut pair = Pair::<GSet<u8>>::connected(&Config::default());
    let [first, second] = [1, 2].map(|element| {
        pair.a.insert(element);
        frames(&mut pair.a, pair.now).remove(0)
    });
    pair.b.handle_frame(pair.now, PEER, &second).unwrap();
    assert!(pair.b.state().is_empty());
    pair.b.handle_frame(pair.now, PEER, &first).unwrap();
    assert_eq!(pair.b.state().len(), 2);

    // BP leaves B nothing to send for those two, and its next write is acknowledged all the same.
    pair.b.insert(3);
    pair.exchange();
    assert!(pair.is_caught_up());
    assert_eq!(pair.b.engine().link(PEER).unwrap().traffic.entries_sent, 1);
}

#[test]
fn small_frames_carry_a_large_state_over_a_lossy_link() {
    let mut sim = Simulator::<ORSet<u64>>::new(
        &Topology::custom(1, []),
        Config::default().max_frame_bytes(1024),
        3,
    );
    let mut rng = fastrand::Rng::with_seed(3);
    sim.at(0)
        .mutate(|set, me| (0..50_000).for_each(|_| set.insert(me, rng.u64(..))))
        .unwrap();
    sim.set_faults(Faults::default().loss(0.3).delay(5));
    let newcomer = sim.add_node();
    sim.connect(0, newcomer);
    sim.settle().unwrap();
    assert_eq!(sim.state(newcomer).len(), 50_000);
}

#[test]
fn a_link_uses_the_smaller_frame_limit_of_its_ends() {
    let mut pair = Pair::new(
        GSet::from_iter(0..5000_u32),
        GSet::<u32>::new(),
        &Config::default(),
        0,
    );
    pair.b = replica(9, GSet::new(), Config::default().max_frame_bytes(300));
    assert!(
        pair.transcript()
            .iter()
            .all(|(_, frame)| frame.len() <= 300)
    );
    assert_eq!(pair.b.state().len(), 5000);
}

#[test]
fn a_counter_goes_on_after_a_lost_disk_or_an_old_backup() {
    for backup_at in [0, 3] {
        let mut sim = Simulator::<GCounter>::new(&Topology::ring(2), Config::default(), 0);
        sim.at(0).inc_by(backup_at);
        let backup = sim.state(0).clone();
        sim.at(0).inc_by(6 - backup_at);
        sim.settle().unwrap();
        sim.restart(0, backup);
        sim.at(0).inc();
        sim.settle().unwrap();
        assert_eq!((sim.state(0).value(), sim.state(1).value()), (7, 7));
    }
}

#[test]
fn frames_of_an_earlier_incarnation_mean_nothing() {
    let mut pair = Pair::<GSet<u8>>::new(
        GSet::from_iter([1]),
        GSet::from_iter([2]),
        &Config::default(),
        0,
    );
    let old = pair.transcript();
    pair.b = replica(7, GSet::new(), Config::default());
    pair.exchange();
    assert_eq!(pair.b.state().len(), 2);

    let catch_ups = |pair: &Pair<_>| pair.a.engine().link(PEER).unwrap().traffic.catch_ups;
    let before = catch_ups(&pair);
    pair.a.insert(3);
    frames(&mut pair.a, pair.now);
    for (is_from_a, frame) in old {
        let replica = if is_from_a { &mut pair.b } else { &mut pair.a };
        replica.handle_frame(pair.now, PEER, &frame).unwrap();
    }
    assert!(!pair.a.engine().is_caught_up(PEER));
    pair.exchange_later();
    assert_eq!((pair.b.state().len(), catch_ups(&pair)), (3, before));
}

#[test]
fn the_confirmed_version_follows_the_acks() {
    let mut pair = Pair::<GCounter>::connected(&Config::default());
    let confirmed = |pair: &Pair<_>| pair.a.engine().link(PEER).unwrap().confirmed_version;
    pair.a.inc();
    let sent = frames(&mut pair.a, pair.now).remove(0);
    pair.a.inc();
    assert_eq!((confirmed(&pair), pair.a.engine().version()), (Some(0), 2));
    pair.b.handle_frame(pair.now, PEER, &sent).unwrap();
    let ack = frames(&mut pair.b, pair.now).remove(0);
    pair.a.handle_frame(pair.now, PEER, &ack).unwrap();
    assert_eq!(confirmed(&pair), Some(1));
    pair.exchange();
    assert_eq!(confirmed(&pair), Some(2));
}

#[test]
fn any_two_strategies_work_together() {
    for (&mine, &theirs) in Strategy::ALL
        .iter()
        .flat_map(|mine| Strategy::ALL.iter().map(move |theirs| (mine, theirs)))
    {
        let mut pair = Pair::<GSet<u8>>::new(
            GSet::from_iter([1]),
            GSet::new(),
            &Config::default().strategy(mine),
            0,
        );
        pair.b = replica(5, GSet::from_iter([2]), Config::default().strategy(theirs));
        pair.exchange();
        pair.a.insert(3);
        pair.b.insert(4);
        pair.exchange();
        assert_eq!(
            (
                pair.a.state().len(),
                pair.b.state().len(),
                pair.errors.len()
            ),
            (4, 4, 0),
            "{mine} with {theirs}"
        );
    }
}

#[test]
fn a_stranger_is_refused() {
    let mut pair = Pair::<GCounter>::connected(&Config::default());
    assert_eq!(
        pair.a.handle_frame(pair.now, PeerId::new(5), &[]),
        Err(FrameError::UnknownPeer(PeerId::new(5)))
    );
}
