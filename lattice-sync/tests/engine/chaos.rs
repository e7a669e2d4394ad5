use lattice_core::prelude::*;
use lattice_sync::{
    Config,
    sim::{Chaos, Faults, InMemory, Simulator, Topology, ViolationKind},
};

#[test]
fn a_seed_replays_exactly() {
    let run = |seed| {
        let mut sim = Simulator::<ORSet<u8>>::new(&Topology::mesh(9), Config::default(), seed);
        sim.set_faults(Faults::default().loss(0.3).repeats(0.2).delay(20));
        for node in 0..9 {
            sim.at(node).insert(node as u8);
            sim.run(7).unwrap();
        }
        sim.settle().unwrap();
        (sim.rounds(), sim.traffic())
    };
    assert_eq!(run(1), run(1));
    assert_ne!(run(1), run(2));
}

#[test]
fn a_type_without_serde_replicates_in_memory() {
    #[derive(Clone, Debug, PartialEq, Lattice, Decompose)]
    struct Plain(Set<u64>, Max<u64>);

    for seed in 0..10 {
        let state = Chaos::new(seed).run_with_codec(InMemory::default(), |node, random| {
            let edit = |state: &mut Plain, _| {
                state.0.insert(random);
                state.1.raise(random);
            };
            node.mutate(edit).unwrap();
        });
        let Plain(all, Max(greatest)) = state.unwrap();
        assert_eq!(all.last(), Some(&greatest));
    }
}

#[test]
fn a_lasting_partition_is_reported() {
    let mut sim = Simulator::<GCounter>::new(&Topology::full(3), Config::default(), 0);
    sim.partition(&[2]);
    sim.at(2).inc();
    assert!(matches!(
        sim.settle().unwrap_err().kind,
        ViolationKind::Diverged {
            node: 0,
            other: 2,
            ..
        }
    ));
}
