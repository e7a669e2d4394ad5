//! The protocols that the paper compares with, as it describes them, in lockstep rounds.

mod op_based;
mod scuttlebutt;

use std::rc::Rc;

use lattice_core::ReplicaId;
use lattice_sync::sim::Topology;
pub use op_based::OpBased;
pub use scuttlebutt::Scuttlebutt;
use serde::{Serialize, Serializer};

use crate::cluster::{Size, State};

/// For each node, how many of its updates are known.
type Vector = Vec<u64>;

/// A mutation, named by its node and its number there.
struct Update<T> {
    node: usize,
    number: u64,
    delta: T,
    size: Size,
}

impl<T: State> Update<T> {
    fn make(
        node: usize,
        vector: &mut Vector,
        state: &mut T,
        delta_mutator: &mut dyn FnMut(&T, ReplicaId) -> T,
    ) -> Rc<Self> {
        // The ids that the simulator gives, so that the δs have the same bytes.
        let delta = delta_mutator(state, ReplicaId::new(node as u64 + 1));
        state.join_assign(&delta);
        vector[node] += 1;
        Rc::new(Self {
            node,
            number: vector[node],
            size: delta.size(),
            delta,
        })
    }
}

fn neighbours(topology: &Topology) -> Vec<Vec<usize>> {
    let of = |node| {
        topology
            .links()
            .filter(|&(a, b)| a == node || b == node)
            .map(|(a, b)| a + b - node)
            .collect()
    };
    (0..topology.nodes()).map(of).collect()
}

/// Measures metadata by encoding it as MessagePack.
struct Meter {
    id: Vec<u8>,
}

struct Id<'a>(&'a [u8]);

impl Serialize for Id<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(self.0)
    }
}

impl Meter {
    fn new(id_bytes: usize) -> Self {
        Self {
            id: vec![0; id_bytes],
        }
    }

    /// Pairs of an id and a number. Zeros are left out.
    fn pairs(&self, numbers: &[u64]) -> Size {
        let pairs: Vec<_> = numbers
            .iter()
            .filter(|number| **number > 0)
            .map(|number| (Id(&self.id), number))
            .collect();
        let bytes = rmp_serde::to_vec(&pairs)
            .expect("numbers and bytes encode")
            .len();
        Size {
            metadata_entries: pairs.len() as u64,
            metadata_bytes: bytes as u64,
            ..Size::default()
        }
    }

    fn id(&self) -> Size {
        Size {
            metadata_bytes: rmp_serde::to_vec(&Id(&self.id))
                .expect("bytes encode")
                .len() as u64,
            ..Size::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use lattice_core::prelude::*;

    use super::*;
    use crate::{
        cluster::Protocol,
        workloads::{Run, Workload},
    };

    #[test]
    fn each_baseline_converges_and_sends_the_least_on_a_tree() {
        for protocol in Protocol::BASELINES {
            let run = |topology: &Topology, workload: Workload| {
                workload
                    .run(&Run {
                        topology,
                        protocol,
                        id_bytes: 8,
                        seed: 1,
                    })
                    .unwrap()
            };
            assert_eq!(run(&Topology::tree(7), Workload::Set).sent.entries, 700 * 6);
            assert!(run(&Topology::mesh(9), Workload::Counter).sent.entries > 900 * 8);
            run(&Topology::ring(4), Workload::Map(1));
        }
    }

    #[test]
    fn only_collection_frees_what_scuttlebutt_has_stored() {
        let held_in_the_end = |protocol: Protocol| {
            let mut cluster = protocol
                .cluster::<GSet<usize>>(&Topology::ring(5), 8, 1)
                .unwrap();
            (0..5).for_each(|node| cluster.update(node, &mut |set, _| set.insert_delta(node)));
            (0..10).for_each(|_| cluster.round().unwrap());
            cluster.measured_round().unwrap().entries
        };
        assert_eq!(
            [Protocol::Scuttlebutt, Protocol::ScuttlebuttGc].map(held_in_the_end),
            [50, 25]
        );
    }
}
