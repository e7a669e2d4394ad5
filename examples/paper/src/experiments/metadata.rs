//! The share of metadata in the traffic, for a GSet on growing meshes with identifiers of 20 bytes.

use anyhow::Result;
use lattice_core::prelude::*;
use lattice_sync::{Strategy, sim::Topology};

use crate::{
    cluster::Protocol,
    jobs::run_all,
    table::{Table, row},
    workloads::{Run, UPDATES},
};

const ID_BYTES: usize = 20;

pub fn run(seed: u64) -> Result<Table> {
    let protocols = Protocol::BASELINES
        .into_iter()
        .chain([Strategy::BpRr, Strategy::default()].map(Protocol::Engine));
    let jobs: Vec<_> = [16, 32, 64]
        .into_iter()
        .flat_map(|nodes| protocols.clone().map(move |protocol| (nodes, protocol)))
        .collect();
    let rows = run_all("metadata", &jobs, |&(nodes, protocol)| {
        let run = Run {
            topology: &Topology::mesh(nodes),
            protocol,
            id_bytes: ID_BYTES,
            seed,
        };
        // An element is unique by its node's identifier and a number.
        let sent = run
            .drive(|set: &GSet<(String, usize)>, _, node, turn| {
                set.insert_delta((format!("{node:0ID_BYTES$}"), turn))
            })?
            .sent;
        let percent =
            |part: u64, rest: u64| format!("{:.1}", 100.0 * part as f64 / (part + rest) as f64);
        let of_entries = percent(sent.metadata_entries, sent.entries);
        let of_bytes = percent(sent.metadata_bytes, sent.payload_bytes);
        Ok(row![
            nodes,
            protocol,
            sent.entries,
            sent.metadata_entries,
            sent.metadata_bytes / (nodes * UPDATES) as u64,
            of_entries,
            of_bytes
        ])
    })?;
    Ok(Table::new(
        "nodes,strategy,entries,metadata_entries,metadata_bytes_per_node_round,percent_of_entries,percent_of_bytes",
        rows,
    ))
}
