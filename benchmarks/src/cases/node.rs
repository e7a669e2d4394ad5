//! Two nodes with an `ORSet<u64>`, over TCP on loopback.

use std::{
    path::Path,
    time::{Duration, Instant},
};

use lattice_core::prelude::*;
use lattice_sync::{Node, node::Builder, transport::Tcp};

use crate::{
    data::{our_set, random},
    race::Case,
};

type Set = ORSet<u64>;

const MILLION: usize = 1_000_000;

fn builder(store: Option<&Path>, name: &str) -> Builder<Set> {
    store
        .into_iter()
        .fold(Node::builder("benchmark"), |builder, folder| {
            builder.store(folder.join(name))
        })
}

async fn listener(store: Option<&Path>) -> (Node<Set>, Tcp) {
    let tcp = Tcp::loopback().listen("127.0.0.1:0").unwrap();
    let dialling = Tcp::loopback().dial(tcp.local_addrs()[0]).unwrap();
    (
        builder(store, "a").transport(tcp).start().await.unwrap(),
        dialling,
    )
}

async fn pair(store: Option<&Path>) -> [Node<Set>; 2] {
    let (a, dialling) = listener(store).await;
    let b = builder(store, "b")
        .transport(dialling)
        .start()
        .await
        .unwrap();
    a.engine().replicated().await.unwrap();
    [a, b]
}

/// The time for each mutation, until the last is on the other node, and on both disks.
async fn throughput(store: Option<&Path>) -> f64 {
    let ([a, b], elements) = (pair(store).await, random(1, MILLION / 2));
    let start = Instant::now();
    elements.iter().for_each(|element| a.insert(*element));
    a.engine().replicated().await.unwrap();
    tokio::try_join!(a.flush(), b.flush()).unwrap();
    let nanos = start.elapsed().as_nanos() as f64 / elements.len() as f64;
    assert_eq!(b.state().len(), elements.len());
    tokio::try_join!(a.engine().shutdown(), b.engine().shutdown()).unwrap();
    nanos
}

async fn delay_p99() -> f64 {
    let [a, b] = pair(None).await;
    let mut changes = b.engine().changes();
    let mut delays = Vec::new();
    for element in 0..1000 {
        tokio::time::sleep(Duration::from_millis(1)).await;
        let start = Instant::now();
        a.insert(element);
        assert!(changes.recv().await.unwrap().delta.contains(&element));
        delays.push(start.elapsed());
    }
    delays.sort();
    delays[990].as_secs_f64() * 1e3
}

async fn large(store: Option<&Path>) -> (Node<Set>, Tcp) {
    let (node, dialling) = listener(store).await;
    node.mutate_delta(|_, _| our_set(&random(1, MILLION)));
    (node, dialling)
}

async fn open(store: &Path) -> f64 {
    large(Some(store))
        .await
        .0
        .engine()
        .shutdown()
        .await
        .unwrap();
    let start = Instant::now();
    let node = builder(Some(store), "a").start().await.unwrap();
    let millis = start.elapsed().as_secs_f64() * 1e3;
    assert_eq!(node.state().len(), MILLION);
    millis
}

async fn join() -> f64 {
    let (a, dialling) = large(None).await;
    let start = Instant::now();
    let b = builder(None, "b")
        .transport(dialling)
        .start()
        .await
        .unwrap();
    a.engine().replicated().await.unwrap();
    let millis = start.elapsed().as_secs_f64() * 1e3;
    assert_eq!(b.state().len(), MILLION);
    millis
}

fn case(name: &str, unit: &'static str, sample: impl AsyncFn(&Path) -> f64 + 'static) -> Case {
    // Beside the build, since the system's temporary folder may be in memory.
    let folder =
        || tempfile::tempdir_in(std::env::current_exe().unwrap().parent().unwrap()).unwrap();
    Case::new(name, unit).with("ours", move || {
        tokio::runtime::Runtime::new()
            .unwrap()
            .block_on(sample(folder().path()))
    })
}

pub fn cases() -> Vec<Case> {
    vec![
        case("node-mutation-in-memory", "ns", async |_| {
            throughput(None).await
        }),
        case("node-mutation-with-store", "ns", async |folder| {
            throughput(Some(folder)).await
        }),
        case("node-delay-p99", "ms", async |_| delay_p99().await),
        case("node-open-a-million", "ms", open),
        case("node-join-a-million", "ms", async |_| join().await),
    ]
}
