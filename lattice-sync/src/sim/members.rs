//! Nodes and links that come and go.

use lattice_core::{Decompose, ReplicaId};

use super::{Member, Simulator};
use crate::{PeerId, Replica, Traffic};

pub(super) fn peer(node: usize) -> PeerId {
    PeerId::new(node as u64)
}

pub(super) fn traffic<T: Decompose, C>(replica: &Replica<T, C>) -> Traffic {
    let engine = replica.engine();
    engine.peers().filter_map(|peer| engine.traffic(peer)).sum()
}

impl<T: Decompose, C: Clone> Simulator<T, C> {
    /// Starts the node from `state` under a new id, stopping it first if it runs. Its neighbours
    /// are not told.
    pub fn restart(&mut self, node: usize, state: T) {
        self.stop(node);
        self.starts += 1;
        let witness = self.history.as_mut().map(|history| history.start(&state));
        let config = self.config.clone().seed(self.rng.u64(..));
        let mut replica = Replica::with_codec(
            ReplicaId::new(self.starts),
            state,
            config,
            self.codec.clone(),
        );
        for (a, b) in self
            .topology
            .links()
            .filter(|(a, b)| *a == node || *b == node)
        {
            replica.engine_mut().connect(peer(a + b - node));
        }
        self.nodes[node] = Some(Member {
            replica,
            witness,
            is_stirred: true,
        });
    }

    /// Starts one more node, at ⊥ and without links, and returns its number.
    pub fn add_node(&mut self) -> usize {
        self.nodes.push(None);
        self.topology.nodes += 1;
        self.restart(self.nodes.len() - 1, T::bottom());
        self.nodes.len() - 1
    }
}

impl<T: Decompose, C> Simulator<T, C> {
    /// Stops the node without a word, and loses its state.
    pub fn stop(&mut self, node: usize) {
        let Some(member) = self.nodes[node].take() else {
            return;
        };
        self.retired += traffic(&member.replica);
        if let Some(history) = &mut self.history {
            history.survivors = T::bottom();
            for member in self.nodes.iter().flatten() {
                history.survivors.join_assign(member.replica.state());
            }
        }
    }

    /// Makes two different nodes neighbours.
    #[track_caller]
    pub fn connect(&mut self, a: usize, b: usize) {
        assert_ne!(a, b, "a node cannot be its own neighbour");
        self.topology.links.insert((a.min(b), a.max(b)));
        for (node, other) in [(a, b), (b, a)] {
            if let Some(member) = &mut self.nodes[node] {
                member.replica.engine_mut().connect(peer(other));
                member.is_stirred = true;
            }
        }
    }

    /// Makes two neighbours forget each other.
    pub fn disconnect(&mut self, a: usize, b: usize) {
        self.topology.links.remove(&(a.min(b), a.max(b)));
        for (node, other) in [(a, b), (b, a)] {
            if let Some(member) = &mut self.nodes[node] {
                self.retired += member
                    .replica
                    .engine()
                    .traffic(peer(other))
                    .unwrap_or_default();
                member.replica.engine_mut().disconnect(peer(other));
                member.is_stirred = true;
            }
        }
    }
}
