//! Files that the second release has left behind. Every release must open them, so never make them again.

use std::{fs, path::PathBuf, time::Duration};

use lattice_core::{List, Text, prelude::*};
use lattice_sync::{
    Node, Repo,
    node::Builder,
    repo::{Kind, RepoBuilder},
    transport::Tcp,
};
use tempfile::TempDir;

type Numbers = ORSet<u32>;

/// A node that gave the numbers below 1000 to the next one. It has cursors and a resting id.
const STOPPED_NODE: &[u8] = include_bytes!("fixtures/store-1-stopped.redb.lz4");
const RESTING_ID: ReplicaId = ReplicaId::new(0xe723_3371_9c6b_1639);
/// After its cursors were saved, it added three numbers and removed 0, each in a record of its own.
const CRASHED_NODE: &[u8] = include_bytes!("fixtures/store-1-crashed.redb.lz4");

/// A server with three sealed documents: a text in a compressed record, a counter of version 3, and a
/// set that is too large for a fingerprint.
const STOPPED_SERVER: &[u8] = include_bytes!("fixtures/repo-1-stopped.redb.lz4");
/// Its client, which went on offline. It added to the text and made a list, so both are undelivered.
const CRASHED_CLIENT: &[u8] = include_bytes!("fixtures/repo-1-crashed.redb.lz4");

fn unpack(fixture: &[u8]) -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("released.redb");
    fs::write(&path, lz4_flex::decompress_size_prepended(fixture).unwrap()).unwrap();
    (folder, path)
}

async fn soon<R>(task: impl Future<Output = R>) -> R {
    // Only a failing test waits this long.
    (tokio::time::timeout(Duration::from_secs(60), task).await).expect("it never happened")
}

/// A transport that listens, and one that dials it.
fn connection() -> (Tcp, Tcp) {
    let listening = Tcp::loopback().listen("127.0.0.1:0").unwrap();
    let dialling = Tcp::loopback().dial(listening.local_addrs()[0]).unwrap();
    (listening, dialling)
}

fn node() -> Builder<Numbers> {
    Node::builder("test").reuse_id()
}

fn repo() -> RepoBuilder {
    Repo::builder()
        .kind::<Numbers>("numbers/")
        .kind::<Text>("text/")
        .kind::<List<String>>("list/")
        .versioned_kind(Kind::<GCounter>::new("visits/").type_version(3))
}

async fn assert_resumes(node: &Node<Numbers>) {
    soon(node.engine().synced()).await.unwrap();
    let peers = node.engine().peers().await;
    assert_eq!(peers[0].link.as_ref().unwrap().traffic.catch_ups, 0);
}

async fn assert_has_all_that_the_client_wrote(repo: &Repo) {
    let names = ["list/offline", "numbers/many", "text/long", "visits/home"];
    assert_eq!(repo.list("").await.unwrap(), names);
    let list = repo.open::<List<String>>(names[0]).await.unwrap().state();
    assert!(list.iter().eq(["figs", "tea", "oats"]));
    let numbers = repo.open::<Numbers>(names[1]).await.unwrap().state();
    assert!(numbers.iter().copied().eq(0..5000));
    let text = repo.open::<Text>(names[2]).await.unwrap().state();
    assert!(text.to_string() == "so on and ".repeat(2000) + "so forth");
    let visits = repo.open::<GCounter>(names[3]).await.unwrap().state();
    assert_eq!(visits.value(), 3);
}

#[tokio::test]
async fn a_copy_of_a_stopped_nodes_file_opens_under_a_fresh_id() {
    let (_folder, path) = unpack(STOPPED_NODE);
    let node = node().store(path).start().await.unwrap();
    assert!(node.state().iter().copied().eq(0..1000));
    assert_ne!(node.engine().id(), RESTING_ID);
}

#[tokio::test]
async fn nodes_resume_from_their_cursors_and_the_records_after_them() {
    let (stopped, crashed) = (unpack(STOPPED_NODE), unpack(CRASHED_NODE));
    let (listening, dialling) = connection();
    let ahead = node().store(&crashed.1).transport(listening);
    let ahead = ahead.start().await.unwrap();
    assert!(ahead.state().iter().copied().eq(1..1003));
    let behind = node().store(&stopped.1).transport(dialling);
    let behind = behind.start().await.unwrap();
    assert_resumes(&behind).await;
    assert_eq!(behind.state(), ahead.state());
}

#[tokio::test]
async fn a_crashed_repo_keeps_its_documents_and_knows_what_is_undelivered() {
    let (_folder, path) = unpack(CRASHED_CLIENT);
    // The second start reads what the first has made of the file.
    for _ in 0..2 {
        let repo = repo().store(&path).start().await.unwrap();
        assert_eq!(repo.stats().await.unwrap().undelivered_documents, 2);
        assert_has_all_that_the_client_wrote(&repo).await;
        repo.shutdown().await.unwrap();
    }
}

#[tokio::test]
async fn repos_deliver_what_is_marked_and_their_seals_spare_them_the_rest() {
    let (stopped, crashed) = (unpack(STOPPED_SERVER), unpack(CRASHED_CLIENT));
    let (listening, dialling) = connection();
    let server = repo().serve_only().store(&stopped.1).transport(listening);
    let server = server.start().await.unwrap();
    let client = repo().store(&crashed.1).transport(dialling);
    let client = client.start().await.unwrap();
    soon(async {
        while client.stats().await.unwrap().undelivered_documents > 0 {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    })
    .await;

    // The server has loaded what was delivered. For this one, its stored fingerprint is enough.
    let visits = client.open::<GCounter>("visits/home").await.unwrap();
    soon(visits.engine().synced()).await.unwrap();
    assert_eq!(server.stats().await.unwrap().loaded_documents, 2);

    assert_resumes(&client.open("numbers/many").await.unwrap()).await;
    client.shutdown().await.unwrap();
    assert_has_all_that_the_client_wrote(&server).await;
}
