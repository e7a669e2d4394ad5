//! Links with a rate, a queue and a long round trip, on the virtual clock.

use lattice_core::prelude::*;
use lattice_sync::{
    Config, Strategy,
    sim::{Faults, Simulator, Topology},
};

use crate::pair::encoded;

/// Large elements, so that a megabyte is quick to make.
pub type Notes = GSet<String>;

pub const MEGABIT: u64 = 125_000;

/// Elements of 1,000 bytes that do not compress.
pub fn notes(seed: u64, count: usize) -> Notes {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut note = || String::from_iter((0..1000).map(|_| rng.alphanumeric()));
    (0..count).map(|_| note()).collect()
}

fn pair(faults: Faults, is_reliable: bool) -> Simulator<Notes> {
    let mut sim = Simulator::new(&Topology::ring(2), Config::default(), 1).unchecked();
    sim.set_faults(faults);
    sim.set_reliable(is_reliable);
    sim
}

/// All the bytes sent so far, for each that had to be.
fn overhead(sim: &Simulator<Notes>, needed: &Notes) -> f64 {
    sim.traffic().bytes_sent as f64 / encoded(needed).len() as f64
}

#[test]
fn a_megabyte_crosses_a_slow_link_once_and_the_next_write_follows() {
    let megabyte = notes(1, 1000);
    for (is_reliable, latency, is_join) in [false, true]
        .into_iter()
        .flat_map(|is_reliable| [0, 10, 15, 35].map(|latency| (is_reliable, latency)))
        .flat_map(|(is_reliable, latency)| [false, true].map(|join| (is_reliable, latency, join)))
    {
        let case = format!("reliable: {is_reliable}, latency: {latency}, join: {is_join}");
        let mut sim = pair(
            Faults::default().rate(MEGABIT).latency(latency),
            is_reliable,
        );
        if is_join {
            sim.restart(0, megabyte.clone());
        } else {
            sim.settle().unwrap();
            for (number, note) in megabyte.iter().enumerate() {
                sim.at(0).insert(note.clone());
                sim.run(u64::from(number % 50 == 0)).unwrap();
            }
        }
        while sim.state(1).len() < 1000 {
            sim.run(1).unwrap();
            assert!(sim.rounds() < 1400, "the link is left idle; {case}");
        }
        sim.at(0).insert("next".into());
        sim.run(u64::from(latency) + 100).unwrap();
        assert!(sim.state(1).contains("next"), "{case}");
        sim.settle().unwrap();
        assert!(overhead(&sim, &megabyte) < 1.05, "{case}");
    }
}

#[test]
fn a_short_queue_costs_little_more() {
    let megabyte = notes(2, 1000);
    let config = Config::default().max_frame_bytes(1400);
    let mut sim = Simulator::new(&Topology::ring(2), config, 1).unchecked();
    sim.set_faults(Faults::default().rate(MEGABIT).latency(5).queue(10_000));
    sim.restart(0, megabyte.clone());
    sim.settle().unwrap();
    assert!(
        overhead(&sim, &megabyte) < 1.5,
        "{}",
        overhead(&sim, &megabyte)
    );
}

#[test]
fn a_join_goes_on_where_its_connection_was_cut() {
    let megabyte = notes(3, 1000);
    for latency in [0, 15] {
        let mut sim = pair(Faults::default().rate(MEGABIT).latency(latency), true);
        sim.restart(0, megabyte.clone());
        let mut cuts = 0;
        while sim.state(1).is_empty() {
            assert!(cuts < 6, "it starts again");
            // The time in which the link carries 30% of it.
            sim.run(240).unwrap();
            sim.hang_up(0, 1);
            sim.run(20).unwrap();
            sim.connect(0, 1);
            cuts += 1;
        }
        assert!(
            cuts >= 3 && overhead(&sim, &megabyte) < 1.5,
            "{}",
            overhead(&sim, &megabyte)
        );
    }
}

#[test]
fn a_state_and_a_backlog_over_the_group_limit_sync_and_show_only_when_whole() {
    let config = Config::default().max_group_bytes(5000);
    let mut sim = Simulator::<Notes>::new(&Topology::ring(2), config, 0);
    sim.set_faults(Faults::default().rate(MEGABIT).loss(0.1));
    sim.restart(0, notes(4, 100));
    sim.restart(1, notes(5, 30));
    sim.settle().unwrap();
    let catch_ups = sim.traffic().catch_ups;

    sim.partition(&[0]);
    for note in notes(6, 100) {
        sim.at(0).insert(note);
        sim.run(1).unwrap();
    }
    sim.at(0).mutate_delta(|_, _| notes(7, 50));
    sim.heal();
    sim.settle().unwrap();
    assert_eq!(
        (sim.state(1).len(), sim.traffic().catch_ups),
        (280, catch_ups)
    );
}

#[test]
fn a_newcomer_with_several_neighbours_gets_the_state_once() {
    let state = notes(8, 500);
    let mut sim = Simulator::new(&Topology::full(3), Config::default(), 0).unchecked();
    (0..3).for_each(|node| sim.restart(node, state.clone()));
    sim.settle().unwrap();
    sim.set_faults(Faults::default().rate(MEGABIT).latency(5));
    let newcomer = sim.add_node();
    (0..3).for_each(|node| sim.connect(node, newcomer));
    sim.settle().unwrap();
    assert!(overhead(&sim, &state) < 1.1, "{}", overhead(&sim, &state));
}

#[test]
fn elections_throw_no_catch_up_away() {
    let config = Config::default().strategy(Strategy::Spanning);
    for (seed, holders) in [(0, 1), (1, 1), (2, 15), (3, 15), (4, 3)] {
        let mut sim = Simulator::new(&Topology::mesh(15), config.clone(), seed).unchecked();
        sim.set_faults(Faults::default().rate(MEGABIT / 4).latency(5));
        let mut all = Notes::new();
        for node in 0..holders {
            let share = notes(node as u64, 600 / holders);
            all.join_assign(&share);
            sim.restart(node, share);
        }
        sim.settle().unwrap();
        let overhead = overhead(&sim, &all) / 14.0;
        println!("{overhead}");
        assert!(overhead < 1.5, "seed {seed}: {overhead}");
    }
}
