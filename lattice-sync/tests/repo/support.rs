use std::{net::SocketAddr, path::PathBuf, time::Duration};

use lattice_core::prelude::*;
use lattice_sync::{Node, Repo, repo::RepoBuilder, transport::Tcp};
use tempfile::TempDir;

pub type Notes = ORSet<String>;

pub async fn soon<R>(task: impl Future<Output = R>) -> R {
    // Only a failing test waits this long.
    (tokio::time::timeout(Duration::from_secs(60), task).await).expect("it never happened")
}

pub async fn until(mut holds: impl AsyncFnMut() -> bool) {
    soon(async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    })
    .await;
}

pub async fn until_problem(node: &Node<Notes>, words: &str) {
    until(async || {
        let mut problems = node
            .engine()
            .peers()
            .await
            .into_iter()
            .filter_map(|peer| peer.problem);
        problems.any(|problem| problem.to_string().contains(words))
    })
    .await;
}

pub fn builder() -> RepoBuilder {
    Repo::builder()
        .kind::<Notes>("notes/")
        .kind::<GCounter>("visits/")
}

pub fn place() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("repo.redb");
    (folder, path)
}

pub async fn server(builder: RepoBuilder) -> (Repo, SocketAddr) {
    let tcp = Tcp::loopback().listen("127.0.0.1:0").unwrap();
    let address = tcp.local_addrs()[0];
    (
        builder.serve_only().transport(tcp).start().await.unwrap(),
        address,
    )
}

pub async fn client(builder: RepoBuilder, server: SocketAddr) -> Repo {
    let tcp = Tcp::loopback().dial(server).unwrap();
    builder.transport(tcp).start().await.unwrap()
}

pub async fn notes(repo: &Repo, name: &str) -> Node<Notes> {
    repo.open(format!("notes/{name}")).await.unwrap()
}

pub async fn synced(repo: &Repo, name: &str) -> Node<Notes> {
    let node = notes(repo, name).await;
    soon(node.engine().synced()).await.unwrap();
    node
}

pub async fn loaded(repo: &Repo) -> usize {
    repo.stats().await.unwrap().loaded_documents
}

pub async fn stored_bytes<T: lattice_sync::node::Replicated>(node: &Node<T>) -> u64 {
    node.engine().stats().await.unwrap().store.unwrap().bytes
}

/// Text that does not compress.
pub fn noise(seed: u64, len: usize) -> String {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| rng.alphanumeric()).collect()
}

/// Far longer than it would take on loopback.
pub async fn does_not_return(task: impl Future) -> bool {
    (tokio::time::timeout(Duration::from_millis(600), task).await).is_err()
}
