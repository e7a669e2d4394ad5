//! Section V of *Efficient Synchronization of State-based CRDTs*, on the real engine.

mod baselines;
mod cluster;
mod engine;
mod experiments;
mod jobs;
mod plots;
mod table;
mod workloads;

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use clap::{Parser, Subcommand};
use experiments::{metadata, micro, retwis, spanning};

/// Reproduces the evaluation of Enes, Almeida, Baquero and Leitão. Build it with --release.
#[derive(Parser)]
struct Options {
    #[command(subcommand)]
    experiment: Experiment,
    /// Print CSV instead of a table
    #[arg(long, global = true)]
    csv: bool,
    /// The seed of every random choice
    #[arg(long, global = true, default_value_t = 1)]
    seed: u64,
}

#[derive(Subcommand)]
enum Experiment {
    /// Transmission and memory for GSet, GCounter and GMap, on the mesh and the tree
    Micro,
    /// The cost of metadata at 16, 32 and 64 nodes
    Metadata,
    /// A Twitter clone on 50 nodes, from low to high contention
    Retwis,
    /// Retwis with fewer syncs and without BP, as the authors' cluster ran it
    RetwisVariants,
    /// The spanning strategy's delay, recovery, and cost up to 1,000 nodes
    Spanning,
    /// All of them, written as CSV and SVG files
    All {
        /// The folder to write to
        #[arg(long, default_value = "target/paper")]
        out: PathBuf,
    },
}

fn write_all(out: &Path, seed: u64) -> Result<()> {
    fs::create_dir_all(out).with_context(|| format!("cannot make {}", out.display()))?;
    let tables = [
        ("micro", micro::run(seed)?),
        ("metadata", metadata::run(seed)?),
        ("retwis", retwis::run(seed)?),
        ("spanning", spanning::run(seed)?),
    ];
    for (name, table) in &tables {
        fs::write(out.join(name).with_extension("csv"), table.to_csv())?;
    }
    let [micro, metadata, retwis, spanning] = tables.each_ref().map(|(_, table)| table);
    plots::draw(out, micro, metadata, retwis, spanning)?;
    eprintln!("wrote the tables and plots to {}", out.display());
    Ok(())
}

fn main() -> Result<()> {
    let Options {
        experiment,
        csv,
        seed,
    } = Options::parse();
    let table = match experiment {
        Experiment::Micro => micro::run(seed)?,
        Experiment::Metadata => metadata::run(seed)?,
        Experiment::Retwis => retwis::run(seed)?,
        Experiment::RetwisVariants => retwis::run_variants(seed)?,
        Experiment::Spanning => spanning::run(seed)?,
        Experiment::All { out } => return write_all(&out, seed),
    };
    match io::stdout().write_all(if csv { table.to_csv() } else { table.to_text() }.as_bytes()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => Ok(outcome?),
    }
}
