//! Most of these start their own `nats-server`: `cargo test -p lattice-sync --test node -- --ignored`.

use std::{
    fs,
    process::{Child, Command, Stdio},
    time::Duration,
};

use lattice_core::prelude::*;
use lattice_sync::{Config, Node, Strategy, node::Replicated, transport::Nats};
use tempfile::TempDir;

use crate::support::{builder, connected, until, until_problem};

struct Broker {
    process: Child,
    url: String,
    _folder: TempDir,
}

impl Broker {
    /// Port -1 is any free one. The payload limit is far below a frame's default size.
    async fn start(port: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let settings = format!(
            "host: 127.0.0.1\nport: {port}\nmax_payload: 2048\nauthorization {{ token: secret }}\n"
        );
        fs::write(folder.path().join("nats.conf"), settings).unwrap();
        let mut command = Command::new("nats-server");
        command
            .args(["--config", "nats.conf", "--ports_file_dir", "."])
            .current_dir(&folder)
            .stderr(Stdio::null());
        let process = command.spawn().expect("nats-server must be on the PATH");
        let ports = folder
            .path()
            .join(format!("nats-server_{}.ports", process.id()));
        let mut broker = Self {
            process,
            url: String::new(),
            _folder: folder,
        };
        let url = || {
            Some(
                serde_json::from_slice::<serde_json::Value>(&fs::read(&ports).ok()?).ok()?["nats"]
                    [0]
                .as_str()?
                .to_owned(),
            )
        };
        until(async || url().is_some()).await;
        broker.url = url().unwrap();
        broker
    }
}

impl Drop for Broker {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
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
    let broker = Broker::start("-1").await;
    let (url, mut nodes) = (broker.url.clone(), Vec::<Node<GSet<u64>>>::new());
    for _ in 0..20 {
        nodes.push(member(&url, strategy).await);
    }
    let (mut rng, mut written) = (fastrand::Rng::with_seed(1), 0);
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

    drop(broker);
    until_problem(&nodes[0], "").await;
    let len = write(&nodes);
    nodes.push(member(&url, strategy).await);
    let _broker = Broker::start(url.rsplit(':').next().unwrap()).await;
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
    let broker = Broker::start("-1").await;
    let stranger = builder::<GCounter>()
        .transport(Nats::new(&broker.url).token("wrong"))
        .start()
        .await
        .unwrap();
    let other = Node::<GCounter>::builder("test.*")
        .transport(Nats::new(&broker.url).token("secret"))
        .start()
        .await
        .unwrap();
    let (a, b) = (
        member::<GCounter>(&broker.url, Strategy::default()).await,
        member::<GCounter>(&broker.url, Strategy::default()).await,
    );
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
