//! What a spanning tree costs in delay, and how its traffic scales, on the paper's mesh.

use anyhow::{Context, Result};
use lattice_core::prelude::*;
use lattice_sync::{Strategy, sim::Topology};

use crate::{
    cluster::Cluster,
    engine::Engine,
    jobs::run_all,
    table::{Table, row},
    workloads::UPDATES,
};

type Mesh = Engine<GSet<usize>>;

/// Waits out the election, which crosses the mesh at four nodes a round.
fn formed(topology: &Topology, strategy: Strategy, seed: u64) -> Result<Mesh> {
    let mut mesh = Engine::new(topology, strategy, seed)?;
    mesh.sim.run(topology.nodes() as u64 / 4 + 20)?;
    Ok(mesh)
}

/// The rounds until new elements from these nodes are everywhere.
fn spread(mesh: &mut Mesh, writers: &[usize]) -> Result<u64> {
    let start = mesh.sim.rounds();
    let total = mesh.state(writers[0]).len() + writers.len();
    writers
        .iter()
        .zip(total - writers.len()..)
        .for_each(|(&node, element)| mesh.sim.at(node).insert(element));
    while mesh
        .sim
        .running()
        .any(|node| mesh.state(node).len() < total)
    {
        mesh.round()?;
    }
    Ok(mesh.sim.rounds() - start)
}

/// The rounds until a write from every other node is everywhere, once the root is gone.
fn recovery(topology: &Topology, strategy: Strategy, seed: u64, is_noticed: bool) -> Result<u64> {
    let mut mesh = formed(topology, strategy, seed)?;
    let root = mesh
        .sim
        .running()
        .find(|node| mesh.sim.replica(*node).engine().parent().is_none())
        .context("no root")?;
    mesh.sim.stop(root);
    if is_noticed {
        topology
            .links()
            .filter(|&(a, b)| a == root || b == root)
            .for_each(|(a, b)| mesh.sim.disconnect(a, b));
    }
    let writers: Vec<_> = mesh.sim.running().collect();
    spread(&mut mesh, &writers)
}

pub fn run(seed: u64) -> Result<Table> {
    let strategies = [Strategy::default(), Strategy::Spanning];
    let jobs: Vec<_> = [15, 50, 100, 300, 1000]
        .into_iter()
        .flat_map(|nodes| strategies.map(|strategy| (nodes, strategy)))
        .collect();
    let rows = run_all("spanning", &jobs, |&(nodes, strategy)| {
        let topology = Topology::mesh(nodes);
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut mesh = formed(&topology, strategy, seed)?;
        let start_up = mesh.sim.traffic().bytes_sent / nodes as u64;
        let before = mesh.sent();
        for element in 0..UPDATES {
            mesh.sim.at(rng.usize(..nodes)).insert(element);
            mesh.round()?;
        }
        mesh.finish()?;
        let sent = mesh.sent() - before;
        let each = |amount: u64| format!("{:.2}", amount as f64 / (nodes * UPDATES) as f64);
        let delays = (0..15)
            .map(|turn| spread(&mut mesh, &[turn * nodes / 15]))
            .collect::<Result<Vec<_>>>()?;
        let mean = format!("{:.1}", delays.iter().sum::<u64>() as f64 / 15.0);
        let worst = delays.iter().max().unwrap_or(&0);
        let noticed = recovery(&topology, strategy, seed, true)?;
        let silent = recovery(&topology, strategy, seed, false)?;
        Ok(row![
            nodes,
            strategy,
            each(sent.entries),
            each(sent.metadata_bytes),
            start_up,
            mean,
            worst,
            noticed,
            silent
        ])
    })?;
    let columns = "nodes,strategy,entries_per_node_update,metadata_bytes_per_node_update,start_bytes_per_node,mean_rounds,most_rounds,recovery_noticed,recovery_silent";
    Ok(Table::new(columns, rows))
}
