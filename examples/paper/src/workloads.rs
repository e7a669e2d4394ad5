//! The micro-benchmarks: each node makes one update before each of 100 rounds.

use anyhow::{Result, ensure};
use lattice_core::prelude::*;
use lattice_sync::sim::Topology;
use serde::{Deserialize, Serialize};

use crate::cluster::{Protocol, Size, State};

pub const UPDATES: usize = 100;
const KEYS: usize = 1000;
/// Memory is measured before every fifth round.
const SAMPLE_EVERY: usize = 5;

#[derive(Clone, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
#[lattice(map)]
struct Registers(Map<usize, LWWRegister<usize>>);

#[mutators]
impl Registers {
    #[mutator]
    fn write(&mut self, #[replica] me: ReplicaId, keys: &[usize], value: usize) {
        for key in keys {
            self.0.update(*key, |register| register.set(me, value));
        }
    }
}

#[derive(Clone, Copy)]
pub enum Workload {
    Set,
    Counter,
    /// With the percentage of the keys that change in each round.
    Map(usize),
}

pub struct Run<'a> {
    pub topology: &'a Topology,
    pub protocol: Protocol,
    pub id_bytes: usize,
    pub seed: u64,
}

pub struct Outcome {
    /// By all nodes.
    pub sent: Size,
    /// The sum over `samples` moments of one node.
    pub held: Size,
    pub samples: u64,
}

impl Workload {
    pub const ALL: [Self; 6] = [
        Self::Set,
        Self::Counter,
        Self::Map(10),
        Self::Map(30),
        Self::Map(60),
        Self::Map(100),
    ];

    pub fn name(self) -> String {
        match self {
            Self::Set => "gset".into(),
            Self::Counter => "gcounter".into(),
            Self::Map(percent) => format!("gmap{percent}"),
        }
    }

    pub fn run(self, run: &Run<'_>) -> Result<Outcome> {
        let mut rng = fastrand::Rng::with_seed(run.seed);
        let share = KEYS.div_ceil(run.topology.nodes());
        match self {
            Self::Set => run
                .drive(|set: &GSet<usize>, _, node, turn| set.insert_delta(node * UPDATES + turn)),
            Self::Counter => run.drive(|counter: &GCounter, me, _, _| counter.inc_delta(me)),
            Self::Map(percent) => run.drive(|map: &Registers, me, node, turn| {
                let owned = share * node..KEYS.min(share * (node + 1));
                map.write_delta(
                    me,
                    &rng.choose_multiple(owned, share * percent / 100 + 1),
                    turn,
                )
            }),
        }
    }
}

impl Run<'_> {
    /// `update` gets the node and the turn. Fails unless every node ends with every update.
    pub fn drive<T: State>(
        &self,
        mut update: impl FnMut(&T, ReplicaId, usize, usize) -> T,
    ) -> Result<Outcome> {
        let nodes = self.topology.nodes();
        let mut cluster = self
            .protocol
            .cluster(self.topology, self.id_bytes, self.seed)?;
        let mut held = Size::default();
        let mut samples = 0;
        let mut written = T::bottom();
        for turn in 0..UPDATES {
            for node in 0..nodes {
                cluster.update(node, &mut |state, me| {
                    let delta = update(state, me, node, turn);
                    written.join_assign(&delta);
                    delta
                });
            }
            if turn % SAMPLE_EVERY == SAMPLE_EVERY / 2 {
                (held, samples) = (held + cluster.measured_round()?, samples + nodes as u64);
            } else {
                cluster.round()?;
            }
        }
        cluster.finish()?;
        ensure!(
            (0..nodes).all(|node| *cluster.state(node) == written),
            "{} did not converge",
            self.protocol
        );
        Ok(Outcome {
            sent: cluster.sent(),
            held,
            samples,
        })
    }
}
