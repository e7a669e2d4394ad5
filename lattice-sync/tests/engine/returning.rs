//! A neighbour that returns gets the log from its cursor, and never less than it lacks.

use lattice_core::prelude::*;
use lattice_sync::{
    Config,
    sim::{Simulator, Topology},
};

use crate::pair::{Pair, encoded, replica};

const HUB: usize = 0;

fn star(clients: usize, config: Config) -> Simulator<GSet<u64>> {
    let links = (1..=clients).map(|client| (HUB, client));
    let mut sim = Simulator::new(&Topology::custom(clients + 1, links), config, 0);
    sim.restart(HUB, (0..2000).collect());
    sim.settle().unwrap();
    sim
}

fn write(sim: &mut Simulator<GSet<u64>>, node: usize, count: usize) -> GSet<u64> {
    let mut rng = fastrand::Rng::with_seed(sim.rounds() + node as u64 * 1_000_000);
    let written: GSet<u64> = (0..count).map(|_| rng.u64(..)).collect();
    for element in &written {
        sim.at(node).insert(*element);
        sim.run(1).unwrap();
    }
    written
}

/// Settles, and returns the catch-ups and the bytes that it took.
fn cost(sim: &mut Simulator<GSet<u64>>) -> (u64, usize) {
    let before = sim.traffic();
    sim.settle().unwrap();
    let after = sim.traffic();
    (
        after.catch_ups - before.catch_ups,
        (after.bytes_sent - before.bytes_sent) as usize,
    )
}

#[test]
fn clients_that_restart_or_were_dropped_get_only_what_they_missed() {
    for restarts in [false, true] {
        let mut sim = star(5, Config::default());
        // What a client has sent itself must not come back either.
        write(&mut sim, 1, 300);
        sim.settle().unwrap();
        let backups: Vec<_> = (1..=5).map(|client| sim.backup(client)).collect();
        (1..=5).for_each(|client| sim.disconnect(HUB, client));
        let missed = write(&mut sim, HUB, 100);
        for (client, backup) in (1..).zip(&backups) {
            if restarts {
                sim.restore(client, backup);
            }
            sim.connect(HUB, client);
        }
        let (catch_ups, bytes) = cost(&mut sim);
        assert_eq!(catch_ups, 0);
        assert!(bytes <= 5 * (encoded(&missed).len() + 500), "{bytes}");
    }
}

#[test]
fn writes_made_offline_survive_restarts_without_a_catch_up() {
    let mut sim = star(1, Config::default());
    sim.disconnect(HUB, 1);
    for _ in 0..3 {
        write(&mut sim, 1, 10);
        let backup = sim.backup(1);
        sim.restore(1, &backup);
    }
    sim.connect(HUB, 1);
    assert_eq!(cost(&mut sim).0, 0);
    assert_eq!(sim.state(HUB).len(), 2030);
}

#[test]
fn a_hub_that_has_lost_what_it_acknowledged_gets_it_again() {
    let mut sim = star(2, Config::default());
    let backup = sim.backup(HUB);
    write(&mut sim, 1, 10);
    write(&mut sim, HUB, 10);
    sim.settle().unwrap();
    sim.restore(HUB, &backup);
    // These take the positions of the writes that were lost.
    sim.partition(&[HUB]);
    write(&mut sim, HUB, 30);
    sim.heal();
    assert_eq!(cost(&mut sim).0, 0);
    assert!((0..3).all(|node| sim.state(node).len() == 2050));
}

#[test]
fn a_cursor_that_the_log_no_longer_reaches_means_a_catch_up() {
    let mut sim = star(2, Config::default().max_log_bytes(3000));
    let backup = sim.backup(1);
    sim.stop(1);
    write(&mut sim, HUB, 100);
    sim.restore(1, &backup);
    assert_eq!(cost(&mut sim).0, 2);
    assert_eq!(sim.state(1).len(), 2100);
}

#[test]
fn cursors_are_refused_when_they_could_hide_a_difference() {
    let mut pair = Pair::<GSet<u8>>::connected(&Config::default());
    let cursors = pair.a.engine_mut().cursors();
    let fresh = |config| lattice_sync::Replica::with_config(9.into(), GSet::<u8>::new(), config);

    let mut written = fresh(Config::default());
    written.insert(1);
    let linked = replica(9, GSet::new(), Config::default());
    let migrated = fresh(Config::default().type_version(1));
    for mut replica in [written, linked, migrated] {
        assert!(!replica.engine_mut().restore_cursors(&cursors));
    }
}
