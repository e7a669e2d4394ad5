//! Every workload under every protocol, on the paper's two topologies of 15 nodes.

use anyhow::Result;
use lattice_sync::{Strategy, sim::Topology};

use crate::{
    cluster::Protocol,
    jobs::run_all,
    table::{Table, row},
    workloads::{Outcome, Run, Workload},
};

/// As large as a `ReplicaId`.
const ID_BYTES: usize = 8;

pub fn run(seed: u64) -> Result<Table> {
    let topologies = [("mesh", Topology::mesh(15)), ("tree", Topology::tree(15))];
    let protocols = Strategy::ALL
        .iter()
        .copied()
        .map(Protocol::Engine)
        .chain(Protocol::BASELINES);
    let mut jobs = Vec::new();
    for workload in Workload::ALL {
        for topology in &topologies {
            jobs.extend(
                protocols
                    .clone()
                    .map(|protocol| (workload, topology, protocol)),
            );
        }
    }
    let rows = run_all(
        "micro",
        &jobs,
        |&(workload, (shape, topology), protocol)| {
            let Outcome {
                sent,
                held,
                samples,
            } = workload.run(&Run {
                topology,
                protocol,
                id_bytes: ID_BYTES,
                seed,
            })?;
            let [entries, metadata, bytes] =
                [held.entries, held.metadata_entries, held.bytes()].map(|sum| sum / samples);
            Ok(row![
                workload.name(),
                shape,
                topology.nodes(),
                protocol,
                sent.entries,
                sent.metadata_entries,
                sent.bytes(),
                entries,
                metadata,
                bytes
            ])
        },
    )?;
    Ok(Table::new(
        "workload,topology,nodes,strategy,entries,metadata_entries,bytes,memory_entries,memory_metadata_entries,memory_bytes",
        rows,
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gset_on_the_mesh_costs_what_the_model_and_the_targets_say() {
        let entries = |strategy| {
            let run = Run {
                topology: &Topology::mesh(15),
                protocol: Protocol::Engine(strategy),
                id_bytes: ID_BYTES,
                seed: 1,
            };
            Workload::Set.run(&run).unwrap().sent.entries
        };
        assert_eq!(
            [Strategy::Rr, Strategy::BpRr].map(entries),
            [90_000, 69_000]
        );
        assert!(entries(Strategy::default()) <= 55_000 && entries(Strategy::Spanning) <= 24_150);
    }
}
