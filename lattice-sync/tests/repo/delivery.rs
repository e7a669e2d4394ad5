//! A write counts as delivered only once a peer has saved it, and a reopened document is up to date.

use std::{fs, time::Duration};

use lattice_core::prelude::*;
use lattice_sync::{Node, Repo, transport::Tcp};

use crate::support::{builder, client, notes, place, server, soon, synced, until};

async fn undelivered(repo: &Repo) -> usize {
    repo.stats().await.unwrap().undelivered_documents
}

#[cfg(unix)]
#[tokio::test]
async fn a_write_that_the_server_could_not_save_is_offered_again() {
    let (folder, path) = place();
    let (failing, address) = server(builder().store(&path)).await;
    let writer = client(builder().idle_bytes(0), address).await;
    let away = folder.path().join("away");
    fs::rename(&path, &away).unwrap();

    let node = notes(&writer, "1").await;
    node.insert("tea".into());
    soon(node.engine().replicated()).await.unwrap();
    drop(node);
    until(async || (failing.peers().await.iter()).any(|peer| peer.problem.is_some())).await;
    assert!(failing.shutdown().await.is_err());
    assert_eq!(undelivered(&writer).await, 1);

    fs::rename(&away, &path).unwrap();
    let tcp = Tcp::loopback().listen(address).unwrap();
    let restarted = builder().store(&path).serve_only().transport(tcp);
    let restarted = restarted.start().await.unwrap();
    until(async || undelivered(&writer).await == 0).await;
    assert!(notes(&restarted, "1").await.state().contains("tea"));
}

#[tokio::test]
async fn synced_after_each_open_has_what_the_server_had_by_then() {
    let (_server, address) = server(builder()).await;
    let writer = synced(&client(builder(), address).await, "1").await;
    let reader = client(builder(), address).await;
    for round in 0..40 {
        writer.insert(round.to_string());
        soon(writer.engine().replicated()).await.unwrap();
        assert_eq!(synced(&reader, "1").await.state().len(), round + 1);
        tokio::time::sleep(Duration::from_millis([0, 0, 1, 20][round % 4])).await;
    }
}

#[tokio::test]
async fn a_document_that_only_a_peer_is_writing_to_can_be_deleted() {
    let (_folder, path) = place();
    let (server, address) = server(builder().store(&path)).await;
    let node = synced(&client(builder(), address).await, "1").await;
    for round in 0..40 {
        node.insert(round.to_string());
        server.delete("notes/1").await.unwrap();
        tokio::time::sleep(Duration::from_millis(round % 5)).await;
    }
    until(async || notes(&server, "1").await.state().len() == 40).await;
}

#[tokio::test]
async fn a_single_node_names_a_repos_file_for_what_it_is() {
    let (_folder, path) = place();
    let repo = builder().store(&path).start().await.unwrap();
    repo.shutdown().await.unwrap();
    let node = Node::<GCounter>::builder("visits").store(&path).start();
    let refusal = node.await.unwrap_err().to_string();
    assert!(refusal.contains("is a repo's"), "{refusal}");
}
