//! Replicas on a simulated network and a virtual clock, replayable from a seed.
//!
//! ```
//! use lattice_core::prelude::*;
//! use lattice_sync::{Config, sim::{Faults, Simulator, Topology}};
//!
//! let mut sim = Simulator::<PNCounter>::new(&Topology::ring(5), Config::default(), 42);
//! sim.set_faults(Faults::default().loss(0.3).delay(10));
//! sim.at(0).inc_by(10);
//! sim.at(3).dec();
//! sim.settle()?;
//! assert_eq!(sim.state(4).value(), 9);
//! # Ok::<(), lattice_sync::sim::Violation>(())
//! ```

mod chaos;
mod history;
mod in_memory;
mod members;
mod network;
mod rounds;
mod topology;
mod violation;

use std::fmt;

pub use chaos::Chaos;
use history::{History, Witness};
pub use in_memory::InMemory;
use lattice_core::{Decompose, Host, ReplicaId};
pub use members::Backup;
pub use network::Faults;
use network::Network;
pub use topology::Topology;
pub use violation::{Violation, ViolationKind};

use crate::{Config, Dispute, Replica, Traffic, codec::MessagePack};

/// Drives real [`Replica`]s in lockstep rounds of 10 ms, and checks the engine's promises as it goes.
///
/// Nodes are numbered from 0. Its methods panic if given a node that does not exist, or, where they
/// need a running one, that is stopped.
pub struct Simulator<T, C = MessagePack> {
    nodes: Vec<Option<Member<T, C>>>,
    topology: Topology,
    network: Network,
    is_reliable: bool,
    config: Config,
    codec: C,
    history: Option<History<T>>,
    /// The traffic of nodes that have stopped.
    retired: Traffic,
    disputes: Vec<Dispute>,
    starts: u64,
    round: u64,
    seed: u64,
    rng: fastrand::Rng,
}

struct Member<T, C> {
    replica: Replica<T, C>,
    witness: Option<Witness<T>>,
    /// Whether anything has happened to it since it last had nothing to send.
    is_stirred: bool,
}

impl<T: Decompose, C> Member<T, C> {
    /// Tells the history that this node has just written.
    fn record(&self, history: &mut Option<History<T>>) {
        if let Some((history, witness)) = history.as_mut().zip(self.witness.as_ref()) {
            history.record(witness, self.replica.state());
        }
    }

    /// Runs a step of the engine. If that settles a dispute, the node has written.
    fn drive<R>(
        &mut self,
        history: &mut Option<History<T>>,
        step: impl FnOnce(&mut Replica<T, C>) -> R,
    ) -> R {
        let settlements = self.replica.engine().settlements();
        let output = step(&mut self.replica);
        if self.replica.engine().settlements() != settlements {
            self.record(history);
        }
        output
    }
}

impl<T: Decompose> Simulator<T> {
    /// Nodes at ⊥, which are yet to greet their neighbours.
    #[must_use]
    pub fn new(topology: &Topology, config: Config, seed: u64) -> Self {
        Self::with_codec(topology, config, seed, MessagePack::default())
    }
}

impl<T: Decompose, C: Clone> Simulator<T, C> {
    /// As [`new`](Simulator::new), with another encoding. [`InMemory`] needs no serde.
    #[must_use]
    pub fn with_codec(topology: &Topology, config: Config, seed: u64, codec: C) -> Self {
        let mut sim = Self {
            nodes: (0..topology.nodes).map(|_| None).collect(),
            topology: topology.clone(),
            network: Network::default(),
            is_reliable: false,
            config: config.events(false),
            codec,
            history: Some(History::new()),
            retired: Traffic::default(),
            disputes: Vec::new(),
            starts: 0,
            round: 0,
            seed,
            rng: fastrand::Rng::with_seed(seed),
        };
        for node in 0..topology.nodes {
            sim.restart(node, T::bottom());
        }
        sim
    }
}

impl<T: Decompose, C> Simulator<T, C> {
    /// Stops remembering mutations and checking each step, for measurements and large runs.
    #[must_use]
    pub fn unchecked(mut self) -> Self {
        self.history = None;
        for member in self.nodes.iter_mut().flatten() {
            member.witness = None;
        }
        self
    }

    /// The node as a host: `sim.at(0).inc()` runs a mutator there.
    pub fn at(&mut self, node: usize) -> At<'_, T, C> {
        At { sim: self, node }
    }

    /// The node's replica.
    #[must_use]
    #[track_caller]
    pub fn replica(&self, node: usize) -> &Replica<T, C> {
        &self.nodes[node]
            .as_ref()
            .expect("this node is stopped")
            .replica
    }

    /// The node's state.
    #[must_use]
    #[track_caller]
    pub fn state(&self, node: usize) -> &T {
        self.replica(node).state()
    }

    /// The nodes that are running, in order.
    pub fn running(&self) -> impl Iterator<Item = usize> {
        (0..self.nodes.len()).filter(|node| self.nodes[*node].is_some())
    }

    /// The number of rounds so far.
    #[must_use]
    pub fn rounds(&self) -> u64 {
        self.round
    }

    /// The traffic of all links so far.
    #[must_use]
    pub fn traffic(&self) -> Traffic {
        self.running()
            .map(|node| self.replica(node).engine().traffic())
            .chain([self.retired])
            .sum()
    }

    /// The disputes that nodes have settled so far. With sound mutators there are none.
    #[must_use]
    pub fn disputes(&self) -> &[Dispute] {
        &self.disputes
    }

    /// Sets what happens to each frame from now on.
    pub fn set_faults(&mut self, faults: Faults) {
        self.network.faults = faults;
    }

    /// Loses every frame from `from` to `to`, but not the other way.
    pub fn cut(&mut self, from: usize, to: usize) {
        self.network.cuts.insert((from, to));
    }

    /// Loses every frame between the nodes of `side` and the others.
    pub fn partition(&mut self, side: &[usize]) {
        self.network.partition(side, self.nodes.len());
    }

    /// Ends every cut and partition.
    pub fn heal(&mut self) {
        self.network.cuts.clear();
    }
}

impl<T, C> fmt::Debug for Simulator<T, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulator")
            .field("seed", &self.seed)
            .field("round", &self.round)
            .finish_non_exhaustive()
    }
}

/// One node of a simulation, as a host of mutators.
#[derive(Debug)]
pub struct At<'a, T, C = MessagePack> {
    sim: &'a mut Simulator<T, C>,
    node: usize,
}

impl<T: Decompose, C> At<'_, T, C> {
    fn write<R>(self, write: impl FnOnce(&mut Replica<T, C>) -> R) -> R {
        let member = self.sim.nodes[self.node]
            .as_mut()
            .expect("this node is stopped");
        let output = write(&mut member.replica);
        member.is_stirred = true;
        member.record(&mut self.sim.history);
        output
    }
}

impl<T: Decompose, C> Host for At<'_, T, C> {
    type State = T;

    fn commit<R>(host: Self, mutator: impl FnOnce(&T, ReplicaId) -> (T, R)) -> R {
        host.write(|replica| Host::commit(replica, mutator))
    }

    fn mutate_delta(self, mutator: impl FnOnce(&T, ReplicaId) -> T) {
        self.write(|replica| replica.mutate_delta(mutator));
    }
}
