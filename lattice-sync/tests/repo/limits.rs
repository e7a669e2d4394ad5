//! A client past a limit is told so, and harms nobody else.

use std::net::SocketAddr;

use lattice_core::prelude::*;
use lattice_sync::{Repo, repo::Limits};

use crate::support::{
    builder, client, noise, notes, place, server, soon, stored_bytes, synced, until, until_problem,
};

async fn limited(limits: Limits) -> (Repo, Repo, SocketAddr) {
    let (server, address) = server(builder().limits(limits)).await;
    (server, client(builder(), address).await, address)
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

#[tokio::test]
async fn a_document_that_was_cleared_has_room_again() {
    let (server, writer, _) = limited(Limits::default().document_bytes(100_000)).await;
    let node = synced(&writer, "1").await;
    for seed in 0..3 {
        for len in [80_000, 30_000] {
            node.insert(noise(seed, len));
            soon(node.engine().replicated()).await.unwrap();
            assert_eq!(notes(&server, "1").await.state(), node.state());
            node.clear();
            soon(node.engine().replicated()).await.unwrap();
        }
    }
}

#[tokio::test]
async fn a_removal_is_accepted_in_a_full_document_and_makes_room_for_another_writer() {
    let (server, remover, address) = limited(Limits::default().document_bytes(5_000)).await;
    let held = notes(&server, "1").await;
    // The server's own writes are not limited. Each removal here splits a run of dots.
    (0..1200).for_each(|number| held.insert(format!("{number:04}")));
    let refused = synced(&client(builder(), address).await, "1").await;
    refused.insert("tea".into());
    until_problem(&refused, "limit on its size").await;

    let node = synced(&remover, "1").await;
    node.remove("0600");
    soon(node.engine().replicated()).await.unwrap();
    node.clear();
    until(async || held.state().iter().eq(["tea"])).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn fast_writers_together_store_no_more_than_the_limit() {
    for writers in [1, 16] {
        let (server, _, address) = limited(Limits::default().document_bytes(100_000)).await;
        let held = notes(&server, "1").await;
        let mut nodes = Vec::new();
        for _ in 0..writers {
            nodes.push(synced(&client(builder(), address).await, "1").await);
        }
        for seed in 0..320 {
            nodes[seed % writers].insert(noise(seed as u64, 5_000));
            tokio::task::yield_now().await;
        }
        until_problem(&held, "limit on its size").await;
        held.flush().await.unwrap();
        let bytes = stored_bytes(&held).await;
        assert!(bytes < 115_000, "{bytes}");
    }
}

#[tokio::test]
async fn a_write_too_large_to_decode_is_told_of_the_limit() {
    let (server, writer, _) = limited(Limits::default().document_bytes(100_000)).await;
    let held = notes(&server, "1").await;
    let node = synced(&writer, "1").await;
    node.insert(noise(0, 900_000));
    until_problem(&held, "limit on its size").await;
    until_problem(&node, "limit on its size").await;
}

#[tokio::test]
async fn a_value_counts_for_the_memory_that_it_takes() {
    type Json = LWWRegister<serde_json::Value>;

    let builder = || builder().kind::<Json>("json/");
    let (server, address) =
        server(builder().limits(Limits::default().document_bytes(400_000))).await;
    let node = client(builder(), address)
        .await
        .open::<Json>("json/1")
        .await
        .unwrap();
    // A third of the limit when it is encoded, and twenty megabytes in memory.
    node.set(vec![serde_json::json!({ "a": 0 }); 30_000].into());
    until(async || {
        (node.engine().peers().await.iter()).any(|peer| peer.to_string().contains("memory"))
    })
    .await;
    assert!(
        server
            .open::<Json>("json/1")
            .await
            .unwrap()
            .state()
            .is_bottom()
    );

    node.set("x".repeat(300_000).into());
    soon(node.engine().replicated()).await.unwrap();
}
