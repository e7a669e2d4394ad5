//! A shared task board in the terminal.

mod board;
mod command;
mod options;
mod view;

use std::{
    io::{self, BufRead, IsTerminal, Write},
    process::ExitCode,
    thread,
};

use anyhow::{Context, Result, anyhow, ensure};
use board::Board;
use clap::Parser;
use command::Command;
use lattice_sync::{Node, Origin};
use options::Options;
use tokio::sync::mpsc;

/// On a thread of its own, since a read of the terminal cannot be cancelled.
fn input_lines() -> mpsc::Receiver<io::Result<Vec<u8>>> {
    let (sender, lines) = mpsc::channel(1);
    thread::spawn(move || {
        io::stdin()
            .lock()
            .split(b'\n')
            .all(|line| sender.blocking_send(line).is_ok())
    });
    lines
}

/// Returns what to print, and whether to go on.
async fn run_line(line: &[u8], node: &Node<Board>) -> Result<(Option<String>, bool)> {
    let line = str::from_utf8(line)
        .ok()
        .filter(|line| !line.contains('\0'))
        .context("the text is not UTF-8")?;
    ensure!(
        !line.trim_end().contains('\r'),
        "lines must end in a line feed, not in a carriage return alone"
    );
    let mut words: Vec<_> = line
        .trim_start_matches('\u{feff}')
        .split_whitespace()
        .map(String::from)
        .collect();
    let Some(name) = words.first_mut().filter(|first| !first.starts_with('#')) else {
        return Ok((None, true));
    };
    name.make_ascii_lowercase();
    match Command::try_parse_from(words) {
        Ok(Command::Quit) => Ok((None, false)),
        Ok(command) => Ok((Some(command.run(node).await?), true)),
        Err(help) if !help.use_stderr() => Ok((Some(help.to_string()), true)),
        Err(error) => Err(anyhow!(
            "{}",
            error.to_string().trim_start_matches("error: ").trim_end()
        )),
    }
}

/// Returns whether every command from a pipe succeeded.
async fn converse(node: &Node<Board>) -> Result<bool> {
    let is_terminal = io::stdin().is_terminal();
    if is_terminal {
        eprintln!("type `help` for the commands");
    }
    let mut lines = input_lines();
    let mut watch = node.engine().watch();
    let mut number = 0;
    let mut is_flawless = true;
    loop {
        tokio::select! {
            biased;
            Some(diff) = watch.recv() => if watch.origin() != Some(Origin::Local) {
                // To stderr, so that stdout holds only the answers to commands.
                view::news(diff, watch.state()).for_each(|line| eprintln!("{line}"));
            },
            line = lines.recv() => {
                let Some(line) = line.transpose()? else { break };
                number += 1;
                match run_line(&line, node).await {
                    Ok((_, false)) => break,
                    Ok((answer, true)) => answer.iter().try_for_each(|answer| writeln!(io::stdout(), "{answer}"))?,
                    Err(error) if is_terminal => eprintln!("error: {error:#}"),
                    Err(error) => {
                        eprintln!("error: line {number}: {error:#}");
                        is_flawless = false;
                    }
                }
            }
        }
    }
    Ok(is_flawless)
}

async fn run() -> Result<bool> {
    let node = Options::parse().start().await?;
    let outcome = converse(&node).await;
    node.engine().shutdown().await?;
    outcome
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    match run()
        .await
        .inspect_err(|error| eprintln!("error: {error:#}"))
    {
        Ok(true) => ExitCode::SUCCESS,
        _ => ExitCode::FAILURE,
    }
}
