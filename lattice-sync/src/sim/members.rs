//! Nodes and links that come and go.

use lattice_core::{Decompose, ReplicaId};

use super::{Member, Simulator};
use crate::{Cursors, PeerId, Replica, codec::Codec};

pub(super) fn peer(node: usize) -> PeerId {
    PeerId::new(node as u64)
}

/// A node's state and its cursors, as a store would hold them at one moment.
#[derive(Clone, Debug)]
pub struct Backup<T> {
    pub(super) state: T,
    cursors: Cursors,
}

impl<T: Decompose, C: Codec<T> + Clone> Simulator<T, C> {
    /// What the node would have saved by now.
    #[track_caller]
    pub fn backup(&mut self, node: usize) -> Backup<T> {
        let member = self.nodes[node].as_mut().expect("this node is stopped");
        Backup {
            cursors: member.replica.engine_mut().cursors(),
            state: member.replica.state().clone(),
        }
    }

    /// As [`restart`](Self::restart), from a backup of any age and of any node.
    pub fn restore(&mut self, node: usize, backup: &Backup<T>) {
        self.start(node, backup.state.clone(), |replica| {
            replica.engine_mut().restore_cursors(&backup.cursors);
        });
    }
}

impl<T: Decompose, C: Clone> Simulator<T, C> {
    /// Starts the node from `state` under a new id, stopping it first if it runs. Its neighbours
    /// are not told.
    pub fn restart(&mut self, node: usize, state: T) {
        self.start(node, state, |_| {});
    }

    fn start(&mut self, node: usize, state: T, prepare: impl FnOnce(&mut Replica<T, C>)) {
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
        prepare(&mut replica);
        for (a, b) in self
            .topology
            .links()
            .filter(|(a, b)| *a == node || *b == node)
        {
            let other = peer(a + b - node);
            replica.engine_mut().connect(other);
            replica.engine_mut().set_reliable(other, self.is_reliable);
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
        self.retired += member.replica.engine().traffic();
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
                let engine = member.replica.engine_mut();
                engine.connect(peer(other));
                engine.set_reliable(peer(other), self.is_reliable);
                member.is_stirred = true;
            }
        }
    }

    /// Breaks the connection between two neighbours, which loses the frames on their way, and tells
    /// both ends. [`connect`](Self::connect) makes a new one.
    pub fn hang_up(&mut self, a: usize, b: usize) {
        self.network.drain(a, b);
        for (node, other) in [(a, b), (b, a)] {
            if let Some(member) = &mut self.nodes[node] {
                member.replica.engine_mut().pause(peer(other));
                member.is_stirred = true;
            }
        }
    }

    /// Tells every node whether its links are [reliable](crate::Engine::set_reliable), as TCP is.
    /// It does not change what the network does.
    pub fn set_reliable(&mut self, is_reliable: bool) {
        self.is_reliable = is_reliable;
        for member in self.nodes.iter_mut().flatten() {
            let engine = member.replica.engine_mut();
            for peer in engine.peers().collect::<Vec<_>>() {
                engine.set_reliable(peer, is_reliable);
            }
        }
    }

    /// Makes two neighbours drop their link.
    pub fn disconnect(&mut self, a: usize, b: usize) {
        self.topology.links.remove(&(a.min(b), a.max(b)));
        for (node, other) in [(a, b), (b, a)] {
            if let Some(member) = &mut self.nodes[node] {
                member.replica.engine_mut().disconnect(peer(other));
                member.is_stirred = true;
            }
        }
    }
}
