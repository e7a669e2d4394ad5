//! Bare replicas on the virtual clock, so each figure follows from the seed.

use lattice_core::prelude::*;
use lattice_sync::{
    Config, Strategy,
    sim::{Faults, Simulator, Topology},
};

use crate::{MEGABIT, MEGABYTE, Set, encoded_len, overhead, print, random, set};

fn pair(config: Config) -> Simulator<Set> {
    Simulator::new(&Topology::ring(2), config, 0).unchecked()
}

/// Writes 1,000 elements in each round.
fn burst(sim: &mut Simulator<Set>, count: usize) {
    for (number, element) in random(9, count).enumerate() {
        sim.at(0).insert(element);
        sim.run(u64::from(number % 1000 == 0)).unwrap();
    }
}

fn settled_overhead(sim: &mut Simulator<Set>, receivers: usize) -> String {
    sim.settle().unwrap();
    overhead(
        sim.traffic().bytes_sent,
        receivers * encoded_len(sim.state(0)),
    )
}

pub fn slow_link() {
    for (millis, is_join) in [(200, false), (200, true), (700, false), (700, true)] {
        let mut sim = pair(Config::default());
        sim.set_faults(Faults::default().rate(MEGABIT).latency(millis / 20));
        if is_join {
            sim.restart(0, set(1, MEGABYTE));
        } else {
            sim.settle().unwrap();
            burst(&mut sim, MEGABYTE);
        }
        let what = if is_join { "join" } else { "burst" };
        let case = format!("Replica, 1 Mbit/s, {millis} ms: a {what} of 1 MB");
        let overhead = settled_overhead(&mut sim, 1);
        let seconds = sim.rounds() as f64 / 100.0;
        print(case, format!("{overhead}, in {seconds} s"), "1.5 ×");
    }
}

pub fn over_the_group_limit() {
    let config = Config::default().max_group_bytes(100_000);
    let mut sim = pair(config.clone());
    sim.restart(0, set(1, MEGABYTE));
    print(
        "a state of 10 times max_group_bytes",
        settled_overhead(&mut sim, 1),
        "it syncs",
    );

    let mut sim = pair(config);
    sim.settle().unwrap();
    sim.hang_up(0, 1);
    burst(&mut sim, MEGABYTE);
    sim.connect(0, 1);
    print(
        "a backlog of 10 times max_group_bytes",
        settled_overhead(&mut sim, 1),
        "it syncs",
    );
}

pub fn spanning() {
    const ELEMENTS: usize = 3 * MEGABYTE;

    for holders in [1, 15] {
        let config = Config::default().strategy(Strategy::Spanning);
        let mut sim = Simulator::new(&Topology::mesh(15), config, 0).unchecked();
        sim.set_faults(Faults::default().rate(MEGABIT).latency(5));
        for node in 0..holders {
            sim.restart(node, set(node as u64, ELEMENTS / holders));
        }
        let case = format!("spanning, mesh of 15, 1 Mbit/s: 3 MB that start on {holders}");
        print(
            case,
            settled_overhead(&mut sim, 14),
            "no catch-up is thrown away",
        );
    }
}

pub fn clear() {
    let mut sim = pair(Config::default());
    burst(&mut sim, 150_000);
    sim.settle().unwrap();
    let before = sim.traffic();
    sim.at(0).clear();
    sim.settle().unwrap();
    let after = sim.traffic();
    let bytes = after.bytes_sent - before.bytes_sent;
    let measured = format!(
        "{bytes} B, {} catch-ups",
        after.catch_ups - before.catch_ups
    );
    print("clear() of 150,000 elements", measured, "no catch-up");
}
