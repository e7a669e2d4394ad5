//! The commands that a person types or a pipe brings.

use std::{fs, path::PathBuf, time::Duration};

use anyhow::{Context, Result};
use clap::Parser;
use lattice_core::{Host, ReplicaId, View};
use lattice_sync::{Node, node::PeerStatus};

use crate::{
    board::{Board, CardEdit, Column},
    view::{self, Row},
};

#[derive(Parser)]
#[command(multicall = true, about = None, help_template = "Commands (a CARD is a word of its title, or the start of its id):\n{subcommands}")]
pub enum Command {
    /// add TITLE: make a card
    Add {
        #[arg(required = true, allow_hyphen_values = true)]
        title: Vec<String>,
    },
    /// retitle CARD TITLE
    Retitle {
        card: String,
        #[arg(required = true, allow_hyphen_values = true)]
        title: Vec<String>,
    },
    /// tag CARD TAG
    Tag { card: String, tag: String },
    /// untag CARD TAG
    Untag { card: String, tag: String },
    /// vote CARD
    Vote { card: String },
    /// move CARD todo|doing|done
    Move {
        card: String,
        #[arg(ignore_case = true)]
        column: Column,
    },
    /// delete CARD
    Delete { card: String },
    /// Show the board
    List,
    /// export, or export FILE: write the board as JSON
    Export { file: Vec<String> },
    /// Show the neighbours, and what goes wrong with them
    Peers,
    /// sync, or sync SECONDS: wait until a neighbour is there, and all of them are up to date
    Sync {
        #[arg(default_value_t = 10)]
        seconds: u64,
    },
    /// Save and leave
    Quit,
}

impl Command {
    /// Returns what to print. An edit is on the disk by then.
    pub async fn run(self, node: &Node<Board>) -> Result<String> {
        let board = node.state();
        let edit = |name: &str, edit: &dyn Fn(&mut CardEdit<'_>, ReplicaId)| {
            let id = view::find(&board, name)?;
            node.mutate(|board, me| board.cards.update_existing(&id, |card| edit(card, me)))?;
            anyhow::Ok(id)
        };
        let id = match self {
            Self::Add { title } => {
                let id = ReplicaId::random().get();
                let title = title.join(" ");
                node.mutate(|board, me| board.cards.update(id, |card| card.title.set(me, title)))?;
                id
            }
            Self::Retitle { card, title } => {
                edit(&card, &|card, me| card.title.set(me, title.join(" ")))?
            }
            Self::Tag { card, tag } => edit(&card, &|card, me| {
                card.tags.insert(me, tag.trim_start_matches('#').into())
            })?,
            Self::Untag { card, tag } => edit(&card, &|card, _| {
                card.tags.remove(tag.trim_start_matches('#'))
            })?,
            Self::Vote { card } => edit(&card, &|card, me| card.votes.inc(me))?,
            Self::Move { card, column } => edit(&card, &|card, me| card.column.set(me, column))?,
            Self::Delete { card } => {
                let id = view::find(&board, &card)?;
                node.mutate(|board, _| board.cards.remove(&id))?;
                id
            }
            Self::List => {
                return Ok(lines(
                    view::rows(&board).iter().map(Row::to_string),
                    "no cards",
                ));
            }
            Self::Export { file } => return export(&board, &file),
            Self::Peers => {
                return Ok(lines(
                    node.engine().peers().await.iter().map(describe),
                    "no neighbours",
                ));
            }
            Self::Sync { seconds } => {
                let waited =
                    tokio::time::timeout(Duration::from_secs(seconds), node.engine().synced())
                        .await;
                waited.ok().with_context(|| {
                    format!("not in sync after {seconds} s; `peers` may say why")
                })??;
                return Ok("in sync".into());
            }
            Self::Quit => return Ok("bye".into()),
        };
        node.flush().await.context("the edit is not saved yet")?;
        Ok(node.state().cards.get(&id).map_or_else(
            || "deleted".into(),
            |card| view::row(id, card.view()).to_string(),
        ))
    }
}

fn lines(lines: impl Iterator<Item = String>, if_none: &str) -> String {
    lines
        .reduce(|text, line| text + "\n" + &line)
        .unwrap_or_else(|| if_none.into())
}

fn export(board: &Board, file: &[String]) -> Result<String> {
    let cards = view::rows(board);
    if file.is_empty() {
        return Ok(serde_json::to_string(&cards)?);
    }
    let path = PathBuf::from(file.join(" "));
    // Never over another file, which could be the store.
    let file =
        fs::File::create_new(&path).with_context(|| format!("cannot make {}", path.display()))?;
    serde_json::to_writer_pretty(file, &cards)?;
    Ok(format!("wrote {}", path.display()))
}

fn describe(peer: &PeerStatus) -> String {
    let state = peer
        .link
        .as_ref()
        .filter(|_| peer.is_connected)
        .map_or_else(|| "not connected".into(), |link| link.state.to_string());
    format!(
        "{}  {state}  {}",
        peer.address,
        peer.problem
            .as_ref()
            .map(ToString::to_string)
            .unwrap_or_default()
    )
    .trim_end()
    .into()
}
