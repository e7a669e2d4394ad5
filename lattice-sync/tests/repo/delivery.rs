//! A write counts as delivered only once a peer has saved it, and a reopened document is up to date.

use std::{fs, time::Duration};

use lattice_core::prelude::*;
use lattice_sync::{Node, Repo, transport::Tcp};

use crate::support::{builder, client, does_not_return, notes, place, server, soon, synced, until};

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

#[tokio::test]
async fn a_server_without_a_store_confirms_nothing() {
    let (server, address) = server(builder()).await;
    let writer = client(builder(), address).await;
    let node = notes(&writer, "1").await;
    node.insert("tea".into());
    soon(node.engine().replicated()).await.unwrap();
    assert!(does_not_return(node.engine().delivered()).await);
    assert!(does_not_return(writer.delivered()).await);
    assert_eq!(writer.undelivered().await.unwrap(), ["notes/1"]);

    server.shutdown().await.unwrap();
    let (_folder, path) = place();
    let tcp = Tcp::loopback().listen(address).unwrap();
    let stored = builder().store(path).serve_only().transport(tcp);
    let _stored = stored.start().await.unwrap();
    soon(node.engine().delivered()).await.unwrap();
    assert_eq!(writer.undelivered().await.unwrap(), [""; 0]);
}

#[tokio::test]
async fn a_write_counts_as_undelivered_at_once() {
    let repo = builder().start().await.unwrap();
    soon(repo.delivered()).await.unwrap();
    for number in 1..=50 {
        notes(&repo, &number.to_string()).await.insert("tea".into());
        assert_eq!(undelivered(&repo).await, number);
    }
    assert_eq!(repo.undelivered().await.unwrap().len(), 50);
}

#[tokio::test]
async fn what_is_delivered_is_in_the_servers_file_also_of_closed_documents() {
    let ((folder, path), (_other, clients_path)) = (place(), place());
    let offline = builder().store(&clients_path).start().await.unwrap();
    for number in 0..20 {
        notes(&offline, &number.to_string())
            .await
            .insert("tea".into());
    }
    offline.shutdown().await.unwrap();

    let (_server, address) = server(builder().store(&path)).await;
    let online = client(builder().store(&clients_path).idle_bytes(0), address).await;
    notes(&online, "0").await.insert("milk".into());
    soon(online.delivered()).await.unwrap();
    assert_eq!(online.undelivered().await.unwrap(), [""; 0]);

    let copy = folder.path().join("copy.redb");
    // A copy that meets a commit half way is damaged.
    let copied = soon(async {
        loop {
            fs::copy(&path, &copy).unwrap();
            if let Ok(repo) = builder().store(&copy).start().await {
                return repo;
            }
        }
    });
    let copied = copied.await;
    assert_eq!(copied.list("").await.unwrap().len(), 20);
    assert_eq!(notes(&copied, "0").await.state().len(), 2);
}

#[cfg(unix)]
#[tokio::test]
async fn delivered_waits_while_the_servers_store_fails() {
    let (folder, path) = place();
    let (_server, address) = server(builder().store(&path)).await;
    let node = synced(&client(builder(), address).await, "1").await;
    let away = folder.path().join("away");
    fs::rename(&path, &away).unwrap();
    node.insert("tea".into());
    soon(node.engine().replicated()).await.unwrap();
    assert!(does_not_return(node.engine().delivered()).await);
    fs::rename(&away, &path).unwrap();
    soon(node.engine().delivered()).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn later_writes_do_not_hold_delivered_up() {
    let (_folder, path) = place();
    let (_server, address) = server(builder().store(&path)).await;
    let writer = client(builder(), address).await;
    let node = writer.open::<GCounter>("visits/1").await.unwrap();
    node.inc();
    let typing = async {
        loop {
            node.inc();
            tokio::task::yield_now().await;
        }
    };
    let waiting = async {
        node.engine().delivered().await.unwrap();
        writer.delivered().await.unwrap();
    };
    tokio::select! {
        () = typing => {}
        () = soon(waiting) => {}
    }
}

#[tokio::test]
async fn a_single_node_is_confirmed_only_by_a_neighbour_with_a_store() {
    let (_folder, path) = place();
    let tcp = Tcp::loopback().listen("127.0.0.1:0").unwrap();
    let address = tcp.local_addrs()[0];
    let single = || Node::<GCounter>::builder("visits");
    let dialling = || single().transport(Tcp::loopback().dial(address).unwrap());
    let writer = single().transport(tcp).start().await.unwrap();
    let _in_memory = dialling().start().await.unwrap();
    writer.inc();
    soon(writer.engine().replicated()).await.unwrap();
    assert!(does_not_return(writer.engine().delivered()).await);

    let stored = dialling().store(&path).start().await.unwrap();
    for _ in 0..2 {
        writer.inc();
        soon(writer.engine().delivered()).await.unwrap();
        let store = stored.engine().stats().await.unwrap().store.unwrap();
        assert!(store.bytes > 0 && store.lag.is_zero());
        assert_eq!(stored.state(), writer.state());
    }
}

#[tokio::test]
async fn delivered_names_a_document_that_can_no_longer_be_read() {
    let ((_folder, path), (_other, servers_path)) = (place(), place());
    let offline = builder().store(&path).start().await.unwrap();
    notes(&offline, "1").await.insert("tea".into());
    offline.shutdown().await.unwrap();

    let (_server, address) = server(builder().store(servers_path)).await;
    let mistyped = client(Repo::builder().kind::<GCounter>("").store(&path), address).await;
    until(async || (mistyped.peers().await.iter()).any(|peer| peer.problem.is_some())).await;
    let error = soon(mistyped.delivered()).await.unwrap_err().to_string();
    assert!(error.contains("`notes/1` cannot be delivered"), "{error}");
}

#[tokio::test]
async fn a_deletion_is_no_delivery() {
    let repo = builder().start().await.unwrap();
    notes(&repo, "1").await.insert("tea".into());
    let mut delivered = Box::pin(repo.delivered());
    assert!(does_not_return(&mut delivered).await);
    repo.delete("notes/1").await.unwrap();
    assert!(delivered.await.unwrap_err().to_string().contains("deleted"));
}
