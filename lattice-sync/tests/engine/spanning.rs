use lattice_core::prelude::*;
use lattice_sync::{
    Config, Strategy,
    sim::{Simulator, Topology},
};

fn formed(seed: u64) -> Simulator<GSet<usize>> {
    let mut sim = Simulator::new(
        &Topology::mesh(15),
        Config::default().strategy(Strategy::Spanning),
        seed,
    );
    sim.run(50).unwrap();
    sim
}

fn parent(sim: &Simulator<GSet<usize>>, node: usize) -> Option<usize> {
    sim.replica(node)
        .engine()
        .parent()
        .map(|peer| peer.get() as usize)
}

/// Each running node writes once, and each write reaches each other node exactly once.
fn assert_costs_a_tree(sim: &mut Simulator<GSet<usize>>) {
    sim.run(1000).unwrap();
    sim.settle().unwrap();
    let before = sim.traffic().entries_received;
    let nodes = sim.running().collect::<Vec<_>>();
    let first = sim.rounds() as usize * 100;
    assert_eq!(
        nodes
            .iter()
            .filter(|node| parent(sim, **node).is_none())
            .count(),
        1
    );
    nodes
        .iter()
        .for_each(|&node| sim.at(node).insert(first + node));
    sim.settle().unwrap();
    assert_eq!(
        sim.traffic().entries_received - before,
        (nodes.len() * (nodes.len() - 1)) as u64
    );
}

#[test]
fn a_mesh_costs_what_a_tree_does_and_then_goes_quiet() {
    for seed in 0..5 {
        let mut sim = formed(seed);
        assert_costs_a_tree(&mut sim);
        sim.check_silence().unwrap();
    }
}

#[test]
fn spares_take_over_from_any_node() {
    for lost in 0..15 {
        let mut sim = formed(1);
        sim.stop(lost);
        sim.at((lost + 1) % 15).insert(1);
        assert_costs_a_tree(&mut sim);
    }
}

#[test]
fn the_tree_avoids_a_link_that_works_one_way() {
    for (node, upwards) in (0..15).flat_map(|node| [(node, true), (node, false)]) {
        let mut sim = formed(2);
        let Some(above) = parent(&sim, node) else {
            continue;
        };
        if upwards {
            sim.cut(node, above)
        } else {
            sim.cut(above, node)
        }
        (0..15).for_each(|node| sim.at(node).insert(node));
        sim.run(1000).unwrap();
        assert!(sim.is_converged() && sim.state(0).len() == 15);
    }
}

#[test]
fn the_trees_of_two_partitions_become_one() {
    let mut sim = formed(3);
    sim.partition(&[0, 1, 2, 3, 4, 5]);
    sim.at(0).insert(0);
    sim.at(10).insert(10);
    sim.run(1000).unwrap();
    assert!(sim.state(5).contains(&0) && sim.state(6).contains(&10) && !sim.is_converged());
    sim.heal();
    assert_costs_a_tree(&mut sim);
}
