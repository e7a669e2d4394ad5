//! Causal broadcast that stores and forwards: an operation carries its vector clock, waits for its
//! causal past, and goes on to each neighbour that is not known to have it.
//!
//! An operation's payload is its δ, which has as many entries as its arguments would.

use std::{collections::BTreeMap, mem, rc::Rc};

use anyhow::Result;
use lattice_core::ReplicaId;
use lattice_sync::sim::Topology;

use super::{Meter, Update, Vector, neighbours};
use crate::cluster::{Cluster, Size, State};

pub struct OpBased<T> {
    nodes: Vec<Node<T>>,
    neighbours: Vec<Vec<usize>>,
    meter: Meter,
    sent: Size,
}

struct Operation<T> {
    update: Rc<Update<T>>,
    clock: Vector,
    size: Size,
}

/// With the neighbours from which it came.
type Forwarding<T> = (Rc<Operation<T>>, Vec<usize>);

struct Node<T> {
    state: T,
    delivered: Vector,
    waiting: Vec<Rc<Operation<T>>>,
    to_forward: BTreeMap<(usize, u64), Forwarding<T>>,
}

impl<T: State> Node<T> {
    fn receive(&mut self, operation: Rc<Operation<T>>, from: usize) {
        let name = |operation: &Operation<T>| (operation.update.node, operation.update.number);
        let (origin, number) = name(&operation);
        if let Some((_, senders)) = self.to_forward.get_mut(&(origin, number)) {
            senders.push(from);
        } else if number > self.delivered[origin]
            && self
                .waiting
                .iter()
                .all(|waiting| name(waiting) != (origin, number))
        {
            self.to_forward
                .insert((origin, number), (Rc::clone(&operation), vec![from]));
            self.waiting.push(operation);
        }
    }

    fn deliver(&mut self) {
        let is_ready = |operation: &Operation<T>, delivered: &Vector| {
            (operation.clock.iter().zip(delivered).enumerate()).all(|(node, (needed, had))| {
                *needed <= had + u64::from(node == operation.update.node)
            })
        };
        while let Some(ready) = self
            .waiting
            .iter()
            .position(|operation| is_ready(operation, &self.delivered))
        {
            let update = &self.waiting.swap_remove(ready).update;
            self.state.join_assign(&update.delta);
            self.delivered[update.node] = update.number;
        }
    }
}

impl<T: State> OpBased<T> {
    pub fn new(topology: &Topology, id_bytes: usize) -> Self {
        let node = |_| Node {
            state: T::bottom(),
            delivered: vec![0; topology.nodes()],
            waiting: Vec::new(),
            to_forward: BTreeMap::new(),
        };
        Self {
            nodes: (0..topology.nodes()).map(node).collect(),
            neighbours: neighbours(topology),
            meter: Meter::new(id_bytes),
            sent: Size::default(),
        }
    }
}

impl<T: State> Cluster<T> for OpBased<T> {
    fn state(&self, node: usize) -> &T {
        &self.nodes[node].state
    }

    fn update(&mut self, node: usize, delta_mutator: &mut dyn FnMut(&T, ReplicaId) -> T) {
        let Node {
            state,
            delivered,
            to_forward,
            ..
        } = &mut self.nodes[node];
        let update = Update::make(node, delivered, state, delta_mutator);
        let size = update.size + self.meter.id() + self.meter.pairs(delivered);
        to_forward.insert(
            (node, update.number),
            (
                Rc::new(Operation {
                    update,
                    clock: delivered.clone(),
                    size,
                }),
                Vec::new(),
            ),
        );
    }

    fn round(&mut self) -> Result<()> {
        let buffers: Vec<_> = self
            .nodes
            .iter_mut()
            .map(|node| mem::take(&mut node.to_forward))
            .collect();
        for (from, buffer) in buffers.into_iter().enumerate() {
            for (operation, senders) in buffer.into_values() {
                for &to in self.neighbours[from]
                    .iter()
                    .filter(|to| !senders.contains(to))
                {
                    self.sent = self.sent + operation.size;
                    self.nodes[to].receive(Rc::clone(&operation), from);
                }
            }
        }
        self.nodes.iter_mut().for_each(Node::deliver);
        Ok(())
    }

    fn measured_round(&mut self) -> Result<Size> {
        let held = |node: &Node<T>| {
            let operations = node
                .to_forward
                .values()
                .map(|(operation, _)| operation)
                .chain(&node.waiting);
            node.state.size()
                + self.meter.pairs(&node.delivered)
                + operations.map(|operation| operation.size).sum()
        };
        let held = self.nodes.iter().map(held).sum();
        self.round().map(|()| held)
    }

    fn finish(&mut self) -> Result<()> {
        while self.nodes.iter().any(|node| !node.to_forward.is_empty()) {
            self.round()?;
        }
        Ok(())
    }

    fn sent(&self) -> Size {
        self.sent
    }
}

#[cfg(test)]
mod tests {
    use lattice_core::prelude::*;

    use super::*;

    #[test]
    fn an_operation_waits_for_its_causal_past() {
        let mut cluster = OpBased::<GSet<u8>>::new(&Topology::full(2), 8);
        (1..=2).for_each(|element| cluster.update(0, &mut |set, _| set.insert_delta(element)));
        let operations = mem::take(&mut cluster.nodes[0].to_forward);
        let sizes = operations.into_values().rev().map(|(operation, _)| {
            cluster.nodes[1].receive(operation, 0);
            cluster.nodes[1].deliver();
            cluster.nodes[1].state.len()
        });
        assert!(sizes.eq([0, 2]));
    }
}
