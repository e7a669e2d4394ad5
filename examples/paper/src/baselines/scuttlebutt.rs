//! Anti-entropy by version vectors: a node sends its vector, and gets back the δs that it lacks.
//!
//! With collection, it sends what it knows of everyone's vectors, and drops a δ that all have.

use std::{collections::VecDeque, rc::Rc};

use anyhow::Result;
use lattice_core::ReplicaId;
use lattice_sync::sim::Topology;

use super::{Meter, Update, Vector, neighbours};
use crate::cluster::{Cluster, Size, State};

pub struct Scuttlebutt<T> {
    nodes: Vec<Node<T>>,
    neighbours: Vec<Vec<usize>>,
    collects: bool,
    meter: Meter,
    sent: Size,
}

struct Node<T> {
    state: T,
    /// By origin, in order.
    stored: Vec<VecDeque<Rc<Update<T>>>>,
    /// The vector of each node, this one's among them. Without collection the others stay empty.
    vectors: Vec<Vector>,
}

impl<T: State> Scuttlebutt<T> {
    pub fn new(topology: &Topology, id_bytes: usize, collects: bool) -> Self {
        let count = topology.nodes();
        let node = |_| Node {
            state: T::bottom(),
            stored: vec![VecDeque::new(); count],
            vectors: vec![vec![0; count]; count],
        };
        Self {
            nodes: (0..count).map(node).collect(),
            neighbours: neighbours(topology),
            collects,
            meter: Meter::new(id_bytes),
            sent: Size::default(),
        }
    }

    fn digest_size(&self, node: usize) -> Size {
        let vectors = &self.nodes[node].vectors;
        if !self.collects {
            return self.meter.pairs(&vectors[node]);
        }
        vectors
            .iter()
            .filter(|vector| vector.iter().any(|number| *number > 0))
            .map(|vector| self.meter.id() + self.meter.pairs(vector))
            .sum()
    }

    fn keyed_size(&self, update: &Update<T>) -> Size {
        update.size + self.meter.pairs(&[update.number])
    }
}

impl<T: State> Cluster<T> for Scuttlebutt<T> {
    fn state(&self, node: usize) -> &T {
        &self.nodes[node].state
    }

    fn update(&mut self, node: usize, delta_mutator: &mut dyn FnMut(&T, ReplicaId) -> T) {
        let Node {
            state,
            stored,
            vectors,
        } = &mut self.nodes[node];
        stored[node].push_back(Update::make(node, &mut vectors[node], state, delta_mutator));
    }

    fn round(&mut self) -> Result<()> {
        let digests: Vec<_> = self.nodes.iter().map(|node| node.vectors.clone()).collect();
        let mut replies = Vec::new();
        for (asker, neighbours) in self.neighbours.iter().enumerate() {
            let digest_size = self.digest_size(asker);
            for &neighbour in neighbours {
                let by_origin = self.nodes[neighbour]
                    .stored
                    .iter()
                    .zip(&digests[asker][asker]);
                let lacking: Vec<_> = by_origin
                    .flat_map(|(stored, known)| {
                        stored.range(stored.partition_point(|update| update.number <= *known)..)
                    })
                    .cloned()
                    .collect();
                self.sent = self.sent
                    + digest_size
                    + lacking.iter().map(|update| self.keyed_size(update)).sum();
                replies.push((asker, neighbour, lacking));
            }
        }
        for (asker, neighbour, updates) in replies {
            let Node {
                state,
                stored,
                vectors,
            } = &mut self.nodes[asker];
            for update in updates {
                if update.number > vectors[asker][update.node] {
                    vectors[asker][update.node] = update.number;
                    state.join_assign(&update.delta);
                    stored[update.node].push_back(update);
                }
            }
            if self.collects {
                let heard = vectors
                    .iter_mut()
                    .flatten()
                    .zip(digests[neighbour].iter().flatten());
                heard.for_each(|(mine, theirs)| *mine = (*mine).max(*theirs));
                for (origin, stored) in stored.iter_mut().enumerate() {
                    let everywhere = vectors
                        .iter()
                        .map(|vector| vector[origin])
                        .min()
                        .unwrap_or(0);
                    stored.drain(..stored.partition_point(|update| update.number <= everywhere));
                }
            }
        }
        Ok(())
    }

    fn measured_round(&mut self) -> Result<Size> {
        let held = |(index, node): (usize, &Node<T>)| {
            node.state.size()
                + self.digest_size(index)
                + node
                    .stored
                    .iter()
                    .flatten()
                    .map(|update| self.keyed_size(update))
                    .sum()
        };
        let held = self.nodes.iter().enumerate().map(held).sum();
        self.round().map(|()| held)
    }

    fn finish(&mut self) -> Result<()> {
        while self
            .nodes
            .iter()
            .enumerate()
            .any(|(index, node)| node.vectors[index] != self.nodes[0].vectors[0])
        {
            self.round()?;
        }
        Ok(())
    }

    fn sent(&self) -> Size {
        self.sent
    }
}
