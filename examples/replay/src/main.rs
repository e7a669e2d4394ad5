//! Replays conformance scripts, one to a line, and prints `[value, new, total]` for each step.

mod script;
mod subjects;

use std::{
    fs,
    io::{self, Write},
    process::ExitCode,
};

use anyhow::{Context, Result, bail};

const USAGE: &str = r#"usage: replay FILE

Each line of FILE is a script, such as
  {"type": "awset", "replicas": 2, "steps": [{"at": 0, "op": ["add", "x"]}, {"at": 1, "deliver": 0}]}
A step runs an operation (`op`), joins the δ of an earlier step (`deliver`), or joins a replica (`merge`)."#;

fn run() -> Result<()> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let path = match &arguments[..] {
        [help] if help == "--help" || help == "-h" => {
            return Ok(writeln!(io::stdout(), "{USAGE}")?);
        }
        [path] => std::path::Path::new(path),
        _ => bail!("expected one file\n{USAGE}"),
    };
    let bytes = fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    let lines = bytes
        .strip_prefix("\u{feff}".as_bytes())
        .unwrap_or(&bytes)
        .split(|byte| *byte == b'\n');
    let mut output = io::stdout().lock();
    for (line, number) in lines
        .zip(1..)
        .filter(|(line, _)| !line.trim_ascii().is_empty())
    {
        let results =
            script::replay(line).with_context(|| format!("{}, line {number}", path.display()))?;
        writeln!(output, "{results}")?;
    }
    Ok(())
}

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error)
            if error
                .downcast_ref::<io::Error>()
                .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) =>
        {
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
