//! Repos that open, write, close and unload at random, over links that lose, repeat and reorder.

use std::{collections::BTreeMap, error::Error, time::Duration};

use lattice_core::prelude::*;
use lattice_sync::{
    Config, Node, PeerId, Repo,
    repo::Access,
    transport::{Port, Transport},
};
use tokio::sync::mpsc;

use crate::support::{builder, until};

const DOCUMENTS: usize = 6;

/// One end of a bad link. Now and then it reconnects, which the other end is not told.
struct Wire {
    peer: PeerId,
    out: mpsc::UnboundedSender<Vec<u8>>,
    incoming: mpsc::UnboundedReceiver<Vec<u8>>,
    rng: fastrand::Rng,
}

impl Transport for Wire {
    async fn start(mut self, port: Port) -> Result<(), Box<dyn Error + Send + Sync>> {
        let mut outbox = port.connect(self.peer, "wire", 4096);
        port.clone().spawn(async move {
            let mut held_back = None;
            loop {
                tokio::select! {
                    Some(frame) = outbox.recv() => {
                        let frames = match self.rng.u8(..200) {
                            0 => {
                                drop(outbox);
                                outbox = port.connect(self.peer, "wire", 4096);
                                Vec::new()
                            }
                            1..20 => Vec::new(),
                            20..30 => vec![frame.clone(), frame],
                            30..50 => Vec::from_iter(held_back.replace(frame)),
                            _ => vec![frame],
                        };
                        frames.into_iter().for_each(|frame| drop(self.out.send(frame)));
                    }
                    Some(frame) = self.incoming.recv() => port.deliver(self.peer, frame).await,
                    else => return,
                }
            }
        });
        Ok(())
    }
}

/// A server and two clients.
async fn fleet(rng: &mut fastrand::Rng) -> [Repo; 3] {
    let config =
        Config::default().retransmit(Duration::from_millis(10), Duration::from_millis(100));
    let member = || builder().config(config.clone()).idle_bytes(0);
    let mut server = member().access(async |_, _| Access::Write).serve_only();
    let mut clients = Vec::new();
    for number in [1, 2] {
        let (up, from_client) = mpsc::unbounded_channel();
        let (down, from_server) = mpsc::unbounded_channel();
        let mut wire = |peer: u64, out, incoming| Wire {
            peer: peer.into(),
            out,
            incoming,
            rng: rng.fork(),
        };
        server = server.transport(wire(number, down, from_client));
        clients.push(
            member()
                .transport(wire(0, up, from_server))
                .start()
                .await
                .unwrap(),
        );
    }
    [
        server.start().await.unwrap(),
        clients.remove(0),
        clients.remove(0),
    ]
}

async fn run(seed: u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let repos = fleet(&mut rng).await;
    let open = async |(repo, document): (usize, usize)| -> Node<GCounter> {
        repos[repo]
            .open(format!("visits/{document}"))
            .await
            .unwrap()
    };
    let mut held = BTreeMap::new();
    let mut counts = [0; DOCUMENTS];
    for _ in 0..200 {
        let place = (rng.usize(..3), rng.usize(..DOCUMENTS));
        match rng.u8(..20) {
            0..4 => drop(held.insert(place, open(place).await)),
            4..8 => drop(held.remove(&place)),
            8..16 => {
                open(place).await.inc();
                counts[place.1] += 1;
            }
            16 if rng.u8(..4) == 0 => repos[0].recheck_access().await.unwrap(),
            _ => tokio::time::sleep(Duration::from_millis(rng.u64(..30))).await,
        }
    }
    // What is open must get everything, though the documents that it was written to are closed.
    for document in 0..DOCUMENTS {
        held.insert((0, document), open((0, document)).await);
    }
    for ((repo, document), node) in held {
        println!("seed {seed}: repo {repo}, document {document}");
        until(async || node.state().value() == counts[document]).await;
    }
}

#[tokio::test]
async fn every_write_reaches_every_open_copy() {
    let seeds = std::env::var("SEEDS").map_or(16, |seeds| seeds.parse().unwrap());
    let mut runs = tokio::task::JoinSet::new();
    let all = async {
        for seed in 0..seeds {
            runs.spawn_local(run(seed));
            if runs.len() == 16 {
                runs.join_next().await.unwrap().unwrap();
            }
        }
        runs.join_all().await;
    };
    tokio::task::LocalSet::new().run_until(all).await;
}
