//! Replays recorded editing sessions on a `Text`: in order, backwards, and through real nodes.
//!
//! Usage: `traces FILE_OR_FOLDER..`

mod nodes;
mod replay;

use std::{env, fs, path::PathBuf, process::ExitCode};

use anyhow::{Context, Result, ensure};
use traces::Trace;

/// The files themselves, and the `.json` and `.json.gz` files of the folders.
fn trace_files(arguments: impl Iterator<Item = PathBuf>) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in arguments {
        if !path.is_dir() {
            files.push(path);
            continue;
        }
        let start = files.len();
        for entry in fs::read_dir(&path)? {
            let file = entry?.path();
            let name = file.to_string_lossy();
            if name.ends_with(".json") || name.ends_with(".json.gz") {
                files.push(file);
            }
        }
        ensure!(
            files.len() > start,
            "{} holds no .json or .json.gz file",
            path.display()
        );
        files[start..].sort();
    }
    ensure!(!files.is_empty(), "usage: traces FILE_OR_FOLDER..");
    Ok(files)
}

async fn check(trace: &Trace) -> Result<String> {
    let recording = replay::record(trace)?;
    let text = &recording.text;
    replay::check_end("typed in order", text, trace)?;
    replay::check_backwards(&recording, trace)?;
    nodes::check(&recording, trace).await?;

    let edits = recording.updates.len();
    let update_bytes: usize = recording.updates.iter().map(Vec::len).sum();
    Ok(format!(
        "{edits} edits of {:.1} bytes each; {} bytes of text in a state of {}",
        update_bytes as f64 / edits.max(1) as f64,
        text.len_utf8(),
        replay::encode(text)?.len(),
    ))
}

async fn run() -> Result<()> {
    for file in trace_files(env::args_os().skip(1).map(PathBuf::from))? {
        let trace = Trace::read(&file)?;
        let summary = check(&trace)
            .await
            .with_context(|| file.display().to_string())?;
        println!("ok {}: {summary}", file.display());
    }
    Ok(())
}

#[tokio::main]
async fn main() -> ExitCode {
    match run().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
