//! The command line, and the node that it describes.

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use clap::{CommandFactory, Parser};
use lattice_sync::{
    Config, Node, Strategy,
    transport::{Nats, Tcp, TcpError, Tls},
};

use crate::{board::Board, command::Command};

/// A shared task board. It reads commands from the terminal or a pipe, shows others' edits as they
/// arrive, and works offline.
#[derive(Parser)]
#[command(after_help = after_help())]
pub struct Options {
    /// Keep the board in this file, instead of in memory
    #[arg(long, value_name = "FILE")]
    store: Option<PathBuf>,
    /// Accept neighbours at this address
    #[arg(long, value_name = "HOST:PORT")]
    listen: Option<String>,
    /// Connect to this neighbour; may be repeated
    #[arg(long, value_name = "HOST:PORT")]
    peer: Vec<String>,
    /// Find neighbours through this NATS broker
    #[arg(long, value_name = "URL")]
    nats: Option<String>,
    /// Use mutual TLS, with these PEM files
    #[arg(long, num_args = 3, value_names = ["CA", "CERT", "KEY"])]
    tls: Option<Vec<PathBuf>>,
    /// Allow plain TCP beyond this machine, where anyone can read and write the board
    #[arg(long, conflicts_with = "tls")]
    insecure_plaintext: bool,
    /// The board's name; only boards of one name sync
    #[arg(long, default_value = "board")]
    name: String,
    /// What to send: default, spanning, bp+rr, rr, bp, classic or state
    #[arg(long, default_value_t)]
    strategy: Strategy,
}

fn after_help() -> String {
    format!(
        "{}\nIn two terminals:\n  board --store ann.redb --listen localhost:7001\n  board --store bo.redb --peer localhost:7001",
        Command::command().render_help()
    )
}

impl Options {
    fn tcp(&self) -> Result<Tcp> {
        let tcp = match self.tls.as_deref() {
            Some([.., authority, certificate, key]) => {
                Tcp::tls(Tls::from_pem_files(authority, certificate, key)?)
            }
            _ if self.insecure_plaintext => Tcp::insecure_plaintext(),
            _ => Tcp::loopback(),
        };
        let tcp = self
            .peer
            .iter()
            .try_fold(tcp, Tcp::dial)
            .and_then(|tcp| self.listen.iter().try_fold(tcp, Tcp::listen));
        tcp.map_err(|error| match error {
            TcpError::NotLoopback(_) => anyhow!("{error} (--tls or --insecure-plaintext)"),
            other => other.into(),
        })
    }

    pub async fn start(self) -> Result<Node<Board>> {
        let tcp = self.tcp()?;
        let addresses = tcp.local_addrs();
        let mut builder = Node::builder(self.name)
            .config(Config::default().strategy(self.strategy))
            .transport(tcp);
        if let Some(url) = self.nats {
            builder = builder.transport(Nats::new(url));
        }
        if let Some(path) = self.store {
            builder = builder.store(path);
        }
        let node = builder.start().await?;
        addresses
            .iter()
            .for_each(|address| eprintln!("listening on {address}"));
        Ok(node)
    }
}
