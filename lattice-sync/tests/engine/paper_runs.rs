//! The two runs with which the paper introduces BP and RR.

use std::time::Duration;

use lattice_core::prelude::*;
use lattice_sync::{
    Config, PeerId, Replica, Strategy,
    sim::{Simulator, Topology},
};

const A: usize = 0;
const B: usize = 1;
const C: usize = 2;
const D: usize = 3;

struct Run(Vec<Replica<GSet<char>>>);

impl Run {
    fn new(strategy: Strategy, links: &[(usize, usize)]) -> Self {
        let config = Config::default().strategy(strategy);
        let mut run = Self(
            (0..4)
                .map(|id| Replica::with_config(id.into(), GSet::new(), config.clone()))
                .collect(),
        );
        for &(a, b) in links {
            run.0[a].engine_mut().connect(PeerId::new(b as u64));
            run.0[b].engine_mut().connect(PeerId::new(a as u64));
        }
        for node in (0..4).cycle().take(40) {
            let frames = run.send(node);
            run.deliver(frames, &[A, B, C, D]);
        }
        run
    }

    fn send(&mut self, from: usize) -> (usize, Vec<lattice_sync::Frame>) {
        (
            from,
            std::iter::from_fn(|| self.0[from].poll_frame(Duration::ZERO)).collect(),
        )
    }

    /// Returns how many elements arrived.
    fn deliver(&mut self, (from, frames): (usize, Vec<lattice_sync::Frame>), to: &[usize]) -> u64 {
        let from = PeerId::new(from as u64);
        let mut arrived = 0;
        for frame in frames
            .iter()
            .filter(|frame| to.contains(&(frame.to.get() as usize)))
        {
            let replica = &mut self.0[frame.to.get() as usize];
            let received = |replica: &Replica<_>| {
                replica
                    .engine()
                    .link(from)
                    .unwrap()
                    .traffic
                    .entries_received
            };
            let before = received(replica);
            replica
                .handle_frame(Duration::ZERO, from, &frame.bytes)
                .unwrap();
            arrived += received(replica) - before;
        }
        arrived
    }

    fn sync(&mut self, from: usize, to: &[usize]) -> u64 {
        let frames = self.send(from);
        self.deliver(frames, to)
    }
}

#[test]
fn bp_leaves_out_what_came_from_the_receiver() {
    for (strategy, sizes) in [(Strategy::Classic, [1, 2, 3]), (Strategy::Bp, [1, 1, 1])] {
        let mut run = Run::new(strategy, &[(A, B)]);
        run.0[A].insert('a');
        run.0[B].insert('b');
        let first = run.sync(B, &[A]);
        run.0[B].insert('c');
        assert_eq!(
            [first, run.sync(A, &[B]), run.sync(B, &[A])],
            sizes,
            "{strategy}"
        );
        assert_eq!(run.0[A].state(), &GSet::from_iter(['a', 'b', 'c']));
    }
}

#[test]
fn rr_forwards_only_what_was_new() {
    for (strategy, last) in [(Strategy::Bp, 2), (Strategy::BpRr, 1)] {
        let mut run = Run::new(strategy, &[(A, B), (A, C), (B, C), (C, D)]);
        run.0[A].insert('a');
        run.0[B].insert('b');
        let sizes = [
            run.sync(B, &[A, C]),
            run.sync(C, &[D]),
            run.sync(A, &[C]),
            run.sync(C, &[D]),
        ];
        assert_eq!(sizes, [2, 1, 2, last], "{strategy}");
        assert_eq!(run.0[D].state(), &GSet::from_iter(['a', 'b']));
    }
}

/// The paper's mesh, with 100 updates by each node. For `spanning` the first election is included.
#[test]
fn the_mesh_costs_what_the_manual_says() {
    for (strategy, entries) in [(Strategy::NoEcho, 54_000), (Strategy::Spanning, 21_000)] {
        for seed in 0..3 {
            let config = Config::default().strategy(strategy);
            let mut sim =
                Simulator::<GSet<usize>>::new(&Topology::mesh(15), config, seed).unchecked();
            if strategy != Strategy::Spanning {
                sim.settle().unwrap();
            }
            for update in 0..100 {
                (0..15).for_each(|node| sim.at(node).insert(15 * update + node));
                sim.run(1).unwrap();
            }
            sim.settle().unwrap();
            assert_eq!(
                sim.traffic().entries_sent,
                entries,
                "{strategy}, seed {seed}"
            );
        }
    }
}
