//! Replays a trace through two nodes with stores, over TCP on loopback.

use std::{path::Path, time::Duration};

use anyhow::{Context, Result, ensure};
use lattice_core::{Text, TextMutators, prelude::*};
use lattice_sync::{Node, transport::Tcp};
use traces::Trace;

use crate::replay::{Recording, check_end, decode};

const PATIENCE: Duration = Duration::from_secs(120);

/// How often the typing passes from one node to the other.
const TURNS: usize = 8;

async fn start_pair(folder: &Path) -> Result<[Node<Text>; 2]> {
    let listening = Tcp::loopback().listen("127.0.0.1:0")?;
    let dialling = Tcp::loopback().dial(listening.local_addrs()[0])?;
    let start = |file, tcp| {
        Node::builder("trace")
            .store(folder.join(file))
            .transport(tcp)
            .start()
    };
    Ok([start("a", listening).await?, start("b", dialling).await?])
}

async fn replicated(node: &Node<Text>) -> Result<()> {
    let replicated = tokio::time::timeout(PATIENCE, node.engine().replicated()).await;
    Ok(replicated.context("the other node does not acknowledge the writes")??)
}

/// The nodes take turns at the keyboard.
async fn type_on(nodes: &[Node<Text>; 2], trace: &Trace) -> Result<()> {
    let patches: Vec<_> = trace.patches().collect();
    let turns = patches.chunks(patches.len().div_ceil(TURNS).max(1));
    for (node, turn) in nodes.iter().cycle().zip(turns) {
        for patch in turn {
            node.splice(patch.at, patch.removed, &patch.inserted);
        }
        replicated(node).await?;
    }
    Ok(())
}

/// Concurrent edits depend on what their writer had seen, so each node is given half of the recorded δs.
async fn import_on(nodes: &[Node<Text>; 2], recording: &Recording) -> Result<()> {
    for (node, update) in nodes.iter().cycle().zip(&recording.updates) {
        let delta = decode(update)?;
        node.mutate_delta(|_, _| delta);
    }
    replicated(&nodes[0]).await?;
    replicated(&nodes[1]).await
}

pub async fn check(recording: &Recording, trace: &Trace) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let nodes = start_pair(folder.path()).await?;
    if trace.is_sequential() {
        type_on(&nodes, trace).await?;
    } else {
        import_on(&nodes, recording).await?;
    }
    let text = Text::clone(&nodes[0].state());
    check_end("through two nodes", &text, trace)?;
    ensure!(Text::eq(&nodes[1].state(), &text), "the two nodes differ");
    for node in nodes {
        node.engine().shutdown().await?;
    }

    let reopened = Node::<Text>::builder("trace")
        .store(folder.path().join("b"))
        .start()
        .await?;
    ensure!(
        Text::eq(&reopened.state(), &text),
        "the store gives back another state"
    );
    Ok(reopened.engine().shutdown().await?)
}
