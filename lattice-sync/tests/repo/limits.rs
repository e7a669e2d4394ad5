//! A client past a limit is told so, and harms nobody else.

use std::net::SocketAddr;

use lattice_core::prelude::*;
use lattice_sync::{Repo, repo::Limits};

use crate::support::{builder, client, notes, place, server, soon, synced, until, until_problem};

async fn limited(limits: Limits) -> (Repo, Repo, SocketAddr) {
    let (server, address) = server(builder().limits(limits)).await;
    (server, client(builder(), address).await, address)
}

fn noise(seed: u64, len: usize) -> String {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| rng.alphanumeric()).collect()
}

async fn assert_serves(repo: &Repo, name: &str) {
    let node = synced(repo, name).await;
    node.insert("tea".into());
    soon(node.engine().replicated()).await.unwrap();
}

#[tokio::test]
async fn too_many_documents() {
    let (_server, greedy, address) = limited(Limits::default().documents(2)).await;
    let first = synced(&greedy, "1").await;
    let _second = synced(&greedy, "2").await;
    until_problem(&notes(&greedy, "3").await, "more documents").await;
    assert_serves(&client(builder(), address).await, "3").await;
    drop(first);
    assert_serves(&greedy, "4").await;
}

#[tokio::test]
async fn too_large_a_value() {
    let (server, greedy, _) = limited(Limits::default().mutation_bytes(10_000)).await;
    let node = synced(&greedy, "1").await;
    node.insert(noise(1, 20_000));
    until_problem(&node, "limit of 10000 bytes").await;
    assert_serves(&greedy, "2").await;
    node.clear();
    node.insert("small".into());
    soon(node.engine().replicated()).await.unwrap();
    assert!(notes(&server, "1").await.state().iter().eq(["small"]));
}

#[tokio::test]
async fn too_large_a_document() {
    let (server, greedy, address) = limited(Limits::default().document_bytes(25_000)).await;
    let node = synced(&greedy, "1").await;
    let held = notes(&server, "1").await;
    for seed in 0..2 {
        node.insert(noise(seed, 10_000));
        soon(node.engine().replicated()).await.unwrap();
        held.flush().await.unwrap();
    }
    node.insert(noise(2, 10_000));
    until_problem(&node, "limit on its size").await;
    assert_eq!(held.state().len(), 2);
    assert_serves(&client(builder(), address).await, "1").await;
}

#[tokio::test]
async fn too_fast() {
    let (server, greedy, address) = limited(Limits::default().bytes_per_second(40_000)).await;
    let node = synced(&greedy, "1").await;
    node.mutate(|notes, me| (0..10).for_each(|seed| notes.insert(me, noise(seed, 10_000))))
        .unwrap();
    until(async || {
        let mut problems = greedy
            .peers()
            .await
            .into_iter()
            .filter_map(|peer| peer.problem);
        problems.any(|problem| problem.to_string().contains("faster than it allows"))
    })
    .await;
    assert_serves(&client(builder(), address).await, "2").await;
    soon(node.engine().replicated()).await.unwrap();
    assert_eq!(notes(&server, "1").await.state().len(), 10);
}

#[tokio::test]
async fn documents_that_found_no_place_are_delivered_as_others_close() {
    let (_folder, path) = place();
    let (server, address) =
        server(builder().store(path).limits(Limits::default().documents(3))).await;
    let writer = client(builder(), address).await;
    for number in 0..40 {
        notes(&writer, &number.to_string())
            .await
            .insert("tea".into());
    }
    until(async || writer.stats().await.unwrap().undelivered_documents == 0).await;
    assert_eq!(server.list("").await.unwrap().len(), 40);
}

#[tokio::test]
async fn an_open_document_takes_the_place_of_one_that_closes() {
    let (_server, greedy, _) = limited(Limits::default().documents(1)).await;
    let first = synced(&greedy, "1").await;
    let second = notes(&greedy, "2").await;
    until_problem(&second, "more documents").await;
    drop(first);
    soon(second.engine().synced()).await.unwrap();
}

#[tokio::test]
async fn trimming_a_full_document_lets_the_refused_write_in() {
    let (server, greedy, _) = limited(Limits::default().document_bytes(25_000)).await;
    let node = synced(&greedy, "1").await;
    let held = notes(&server, "1").await;
    held.mutate(|notes, me| (0..2).for_each(|seed| notes.insert(me, noise(seed, 10_000))))
        .unwrap();
    held.engine().compact().await.unwrap();
    node.insert(noise(2, 10_000));
    until_problem(&node, "limit on its size").await;
    held.clear();
    until(async || held.state().contains(&noise(2, 10_000))).await;
}
