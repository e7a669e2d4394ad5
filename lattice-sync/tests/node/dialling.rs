//! Servers that hang up, and addresses with several nodes behind them.

use std::time::Duration;

use lattice_core::prelude::*;
use lattice_sync::transport::Tcp;
use tokio::time::Instant;

use crate::{
    relay::Relay,
    support::{builder, dialling, listening, until, until_problem},
};

#[tokio::test]
async fn a_server_that_hangs_up_after_the_handshake_is_backed_off_from() {
    let (_server, address) = listening::<GCounter>(builder(), Tcp::loopback()).await;
    let relay = Relay::new(Duration::from_millis(300), move |_| address).await;
    let started = Instant::now();
    let node = dialling::<GCounter>(builder(), Tcp::loopback(), relay.address).await;
    until_problem(&node, "keeps hanging up").await;
    until(async || relay.accepted() >= 8).await;
    // Seven connections, and pauses of at least 25, 50, .. 800 and 1,500 ms.
    assert!(started.elapsed() > Duration::from_millis(7 * 300 + 3000));
}

/// The first connection of each node closes a ring of `island` nodes. Later ones go anywhere.
async fn islands_meet(nodes: usize, island: usize) {
    let listen = |_| Tcp::loopback().listen("127.0.0.1:0").unwrap();
    let transports = Vec::from_iter((0..nodes).map(listen));
    let addresses = Vec::from_iter(transports.iter().map(|tcp| tcp.local_addrs()[0]));
    let mut started = Vec::new();
    for (at, tcp) in transports.into_iter().enumerate() {
        let addresses = addresses.clone();
        let mut rng = fastrand::Rng::with_seed(at as u64);
        let balancer = Relay::new(Duration::MAX, move |number| match number {
            0 => addresses[at / island * island + (at + 1) % island],
            _ => addresses[rng.usize(..nodes)],
        });
        let balancer = balancer.await;
        let node = dialling::<GCounter>(builder(), tcp, balancer.address).await;
        node.inc();
        started.push((node, balancer));
    }
    until(async || {
        started
            .iter()
            .all(|(node, _)| node.state().value() == nodes as u128)
    })
    .await;
}

#[tokio::test]
async fn nodes_behind_a_balancer_converge() {
    tokio::join!(islands_meet(4, 2), islands_meet(9, 3));
}

#[tokio::test]
async fn looking_for_more_neighbours_leaves_the_present_one_alone() {
    let (server, address) = listening::<GCounter>(builder(), Tcp::loopback()).await;
    let relay = Relay::to(address).await;
    let tcp = Tcp::loopback().dial(relay.address).unwrap();
    let (node, _) = listening::<GCounter>(builder(), tcp).await;
    node.engine().replicated().await.unwrap();
    let before = server.engine().peers().await.remove(0).address;
    until(async || relay.accepted() >= 4).await;
    let after = server.engine().peers().await;
    assert_eq!((after.len(), &after[0].address), (1, &before));
    assert_eq!(after[0].problem, None);
}
