//! Most of these start their own `nats-server`: `cargo test -p lattice-sync --test node -- --ignored`.

pub mod broker;
mod logins;
mod outages;

use std::time::Duration;

use broker::Broker;
use lattice_core::prelude::*;
use lattice_sync::{Config, Node, Strategy, node::Replicated, transport::Nats};

use crate::support::{builder, connected, until, until_problem};

/// The payload limit is far below a frame's default size.
const SETTINGS: &str = "max_payload: 2048\nauthorization { token: secret }";

async fn start(nats: Nats) -> Node<GCounter> {
    builder().transport(nats).start().await.unwrap()
}

/// Waits until a new write of each has reached the other.
async fn meet(a: &Node<GCounter>, b: &Node<GCounter>) {
    a.inc();
    b.inc();
    let both = a.state().join(&b.state());
    until(async || both.leq(&a.state()) && both.leq(&b.state())).await;
}

async fn member<T: Replicated>(url: &str, strategy: Strategy) -> Node<T> {
    builder()
        .config(Config::default().strategy(strategy))
        .transport(Nats::new(url).token("secret"))
        .start()
        .await
        .unwrap()
}

async fn fleet_outlives_its_broker(strategy: Strategy) {
    let mut broker = Broker::start(SETTINGS).await;
    let url = broker.url();
    let mut nodes = Vec::<Node<GSet<u64>>>::new();
    for _ in 0..20 {
        nodes.push(member(&url, strategy).await);
    }
    let mut rng = fastrand::Rng::with_seed(1);
    let mut written = 0;
    let mut write = |nodes: &[Node<GSet<u64>>]| {
        nodes
            .iter()
            .for_each(|node| (0..40).for_each(|_| node.insert(rng.u64(..))));
        written += 40 * nodes.len();
        written
    };
    let all_have = async |nodes: &[Node<GSet<u64>>], len| {
        until(async || nodes.iter().all(|node| node.state().len() == len)).await
    };
    all_have(&nodes, write(&nodes)).await;

    broker.kill();
    until_problem(&nodes[0], "").await;
    let len = write(&nodes);
    nodes.push(member(&url, strategy).await);
    broker.restart(SETTINGS).await;
    all_have(&nodes, len).await;

    nodes.drain(..10).for_each(drop);
    all_have(&nodes, write(&nodes)).await;
    for node in &nodes {
        until(async || (2..=6).contains(&connected(node).await)).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs nats-server"]
async fn twenty_nodes_outlive_their_broker() {
    fleet_outlives_its_broker(Strategy::default()).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs nats-server"]
async fn twenty_nodes_in_a_spanning_tree_outlive_their_broker() {
    fleet_outlives_its_broker(Strategy::Spanning).await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn only_members_of_the_document_meet() {
    let broker = Broker::start(SETTINGS).await;
    let stranger = builder::<GCounter>()
        .transport(Nats::new(broker.url()).token("wrong"))
        .start()
        .await
        .unwrap();
    let other = Node::<GCounter>::builder("test.*")
        .transport(Nats::new(broker.url()).token("secret"))
        .start()
        .await
        .unwrap();
    let a = member::<GCounter>(&broker.url(), Strategy::default()).await;
    let b = member::<GCounter>(&broker.url(), Strategy::default()).await;
    [&stranger, &other, &a, &b]
        .iter()
        .for_each(|node| node.inc());
    until_problem(&stranger, "authorization").await;
    until(async || a.state().value() == 2 && b.state().value() == 2).await;
    assert_eq!(
        (
            connected(&a).await,
            connected(&other).await,
            stranger.state().value()
        ),
        (1, 0, 1)
    );
}

#[tokio::test]
async fn a_stopped_node_stops_dialling_its_broker() {
    let broker = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("nats://{}", broker.local_addr().unwrap());
    let node = member::<GCounter>(&url, Strategy::default()).await;
    drop(broker.accept().await.unwrap());
    node.engine().shutdown().await.unwrap();

    // One attempt may have been on its way.
    let mut attempts = 0;
    while attempts < 4
        && tokio::time::timeout(Duration::from_millis(500), broker.accept())
            .await
            .is_ok()
    {
        attempts += 1;
    }
    assert!(attempts <= 2, "{attempts}");
}
