use std::{
    net::SocketAddr,
    path::{Path, PathBuf},
    time::Duration,
};

use lattice_core::prelude::*;
use lattice_sync::{
    Node,
    node::{Builder, Replicated, StartError},
    store::Store,
    transport::Tcp,
};
use tempfile::TempDir;

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

pub async fn soon<R>(task: impl Future<Output = R>) -> R {
    tokio::time::timeout(PATIENCE, task)
        .await
        .expect("it never happened")
}

pub async fn until(mut holds: impl AsyncFnMut() -> bool) {
    soon(async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    })
    .await;
}

pub async fn until_problem<T: Replicated>(node: &Node<T>, words: &str) {
    until(async || {
        let problems: Vec<_> = node
            .engine()
            .peers()
            .await
            .into_iter()
            .filter_map(|peer| Some(peer.problem?.to_string()))
            .collect();
        println!("waiting for `{words}` among {problems:?}");
        problems.iter().any(|problem| problem.contains(words))
    })
    .await;
}

pub async fn connected<T: Replicated>(node: &Node<T>) -> usize {
    node.engine()
        .peers()
        .await
        .iter()
        .filter(|peer| peer.is_connected)
        .count()
}

pub fn builder<T: Replicated>() -> Builder<T> {
    Node::builder("test")
}

pub async fn listening<T: Replicated>(builder: Builder<T>, tcp: Tcp) -> (Node<T>, SocketAddr) {
    let tcp = tcp.listen("127.0.0.1:0").unwrap();
    let address = tcp.local_addrs()[0];
    (builder.transport(tcp).start().await.unwrap(), address)
}

pub async fn dialling<T: Replicated>(
    builder: Builder<T>,
    tcp: Tcp,
    address: impl ToString,
) -> Node<T> {
    builder
        .transport(tcp.dial(address).unwrap())
        .start()
        .await
        .unwrap()
}

pub async fn pair<T: Replicated>() -> (Node<T>, Node<T>) {
    let (a, address) = listening(builder(), Tcp::loopback()).await;
    let b = dialling(builder(), Tcp::loopback(), address).await;
    soon(a.engine().replicated()).await.unwrap();
    (a, b)
}

pub fn place() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state.redb");
    (folder, path)
}

pub async fn open<T: Replicated>(store: impl Into<Store<T>>) -> Result<Node<T>, StartError> {
    builder().store(store).start().await
}

pub async fn edit<T: Replicated>(
    store: impl Into<Store<T>>,
    edit: impl FnOnce(&mut T, ReplicaId),
) -> T {
    let node = open(store).await.unwrap();
    node.mutate(edit).unwrap();
    node.engine().shutdown().await.unwrap();
    node.state()
}

pub async fn read<T: Replicated>(path: &Path) -> T {
    edit(path, |_, _| {}).await
}

pub async fn refusal<T: Replicated>(store: impl Into<Store<T>>) -> String {
    open(store).await.unwrap_err().to_string()
}
