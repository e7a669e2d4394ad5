//! Races this project against other CRDT libraries. In every case, lower is better.

mod boards;
mod cases;
mod data;
mod documents;
mod race;
mod texts;

use std::{path::PathBuf, process};

use clap::Parser;

/// Races lattice-core and lattice-sync against other libraries. Build it with --release.
#[derive(Parser)]
struct Options {
    /// Run only the cases whose names contain one of these
    filters: Vec<String>,
    /// Print `case,library,value,unit` instead of a table
    #[arg(long)]
    csv: bool,
    /// How many times each library runs; the median counts
    #[arg(long, default_value_t = 7, value_parser = clap::value_parser!(u16).range(1..))]
    rounds: u16,
    /// Run only this library, as for a profile
    #[arg(long)]
    library: Option<String>,
    /// Also race on the editing traces `automerge-paper` and `seph-blog1` in this folder
    #[arg(long, value_name = "FOLDER")]
    traces: Option<PathBuf>,
}

fn main() {
    let options = Options::parse();
    let text_cases = options.traces.as_deref().map(texts::cases).transpose();
    let text_cases = text_cases.unwrap_or_else(|error| {
        eprintln!("error: {error}");
        process::exit(1);
    });
    if options.csv {
        println!("case,library,value,unit");
    }
    for mut case in cases::all()
        .chain(boards::cases())
        .chain([texts::paste_case()])
        .chain(text_cases.into_iter().flatten())
    {
        case.entrants
            .retain(|(library, _)| options.library.as_ref().is_none_or(|only| only == library));
        if !options.filters.is_empty()
            && !options
                .filters
                .iter()
                .any(|filter| case.name.contains(filter))
        {
            continue;
        }
        let name = case.name.clone();
        let unit = case.unit;
        let medians = case.run(options.rounds.into());
        let ours = medians
            .iter()
            .find(|(library, _)| *library == "ours")
            .map(|(_, value)| *value);
        for (library, value) in medians {
            if options.csv {
                println!("{name},{library},{value:.2},{unit}");
            } else {
                let ratio = ours
                    .filter(|_| library != "ours")
                    .map(|ours| format!("ours is {:.2} ×", ours / value));
                println!(
                    "{name:<32}{library:<16}{value:>14.2} {unit:<4}{}",
                    ratio.unwrap_or_default()
                );
            }
        }
    }
}
