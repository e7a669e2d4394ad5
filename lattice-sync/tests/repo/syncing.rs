//! Which documents travel, and what that costs.

use std::time::Duration;

use lattice_core::prelude::*;
use lattice_sync::{Config, Node, Repo, node::PeerEvent, transport::Tcp};

use crate::support::{
    Notes, builder, client, loaded, notes, place, server, soon, synced, until, until_problem,
};

#[tokio::test]
async fn clients_share_the_documents_that_they_open_and_no_others() {
    let (server, address) = server(builder().idle_bytes(0)).await;
    let ada = client(builder(), address).await;
    let bob = client(builder(), address).await;
    let hers = synced(&ada, "shared").await;
    let his = synced(&bob, "shared").await;
    let private = notes(&ada, "private").await;
    private.insert("diary".into());
    soon(private.engine().replicated()).await.unwrap();

    // The server lets go of a document that nobody writes to, and finds its readers again.
    for (writer, reader, word) in [
        (&hers, &his, "tea"),
        (&his, &hers, "milk"),
        (&hers, &his, "jam"),
    ] {
        until(async || loaded(&server).await == 0).await;
        writer.insert(word.into());
        until(async || reader.state().contains(word)).await;
    }
    assert_eq!(bob.list("").await.unwrap(), ["notes/shared"]);
    assert_eq!(
        server.list("").await.unwrap(),
        ["notes/private", "notes/shared"]
    );
}

#[tokio::test]
async fn a_document_syncs_when_either_end_has_it_open() {
    let tcp = Tcp::loopback().listen("127.0.0.1:0").unwrap();
    let address = tcp.local_addrs()[0];
    let a = builder().transport(tcp).start().await.unwrap();
    let b = client(builder(), address).await;
    for (writer, reader, name) in [(&a, &b, "1"), (&b, &a, "2")] {
        let node = notes(writer, name).await;
        node.insert("tea".into());
        soon(node.engine().replicated()).await.unwrap();
        assert_eq!(notes(reader, name).await.state(), node.state());
    }
}

#[tokio::test]
async fn a_closed_document_gets_nothing_more() {
    let (server, address) = server(builder()).await;
    let client = client(builder().idle_bytes(0), address).await;
    drop(synced(&client, "1").await);
    until(async || loaded(&client).await == 0).await;
    // It follows the notice that the first is closed.
    let _other = synced(&client, "2").await;
    let node = notes(&server, "1").await;
    node.insert("tea".into());
    assert!(
        node.engine()
            .peers()
            .await
            .iter()
            .all(|peer| !peer.is_connected)
    );
    assert!(synced(&client, "1").await.state().contains("tea"));
}

#[tokio::test]
async fn offline_writes_are_delivered_after_a_restart_without_being_opened() {
    let (_folder, path) = place();
    let offline = builder().store(&path).start().await.unwrap();
    for number in 0..300 {
        notes(&offline, &number.to_string())
            .await
            .insert("tea".into());
    }
    offline.shutdown().await.unwrap();

    let (_other, servers_path) = place();
    let (server, address) = server(builder().store(servers_path)).await;
    let online = client(builder().store(&path).idle_bytes(0), address).await;
    until(async || online.stats().await.unwrap().undelivered_documents == 0).await;
    assert_eq!(server.list("").await.unwrap().len(), 300);
    until(async || loaded(&online).await == 0).await;
    online.shutdown().await.unwrap();
    let again = builder().store(&path).start().await.unwrap();
    assert_eq!(again.stats().await.unwrap().undelivered_documents, 0);
}

async fn open_all(repo: &Repo, count: usize) -> Vec<Node<Notes>> {
    let mut all = Vec::new();
    for number in 0..count {
        all.push(notes(repo, &number.to_string()).await);
    }
    all
}

async fn bytes(repo: &Repo) -> u64 {
    let stats = repo.stats().await.unwrap();
    stats.bytes_sent + stats.bytes_received
}

#[tokio::test]
async fn unchanged_documents_cost_a_few_bytes_and_then_nothing() {
    const COUNT: usize = 300;

    let (_folder, path) = place();
    let (_other, servers_path) = place();
    let (server, address) = server(builder().store(servers_path).idle_bytes(0)).await;
    let first = client(builder().store(&path), address).await;
    for node in open_all(&first, COUNT).await {
        node.insert("tea".into());
    }
    until(async || first.stats().await.unwrap().undelivered_documents == 0).await;
    first.shutdown().await.unwrap();
    notes(&server, "7").await.insert("milk".into());
    until(async || loaded(&server).await == 0).await;
    server.list("").await.unwrap();

    let returned = client(builder().store(&path), address).await;
    let all = open_all(&returned, COUNT).await;
    for node in &all {
        soon(node.engine().synced()).await.unwrap();
    }
    assert_eq!(
        all.iter().map(|node| node.state().len()).sum::<usize>(),
        COUNT + 1
    );
    tokio::time::sleep(Duration::from_millis(300)).await;
    let spent = bytes(&returned).await;
    // Documents that are opened one by one on a live connection may each take a frame of their own.
    assert!(spent < 45 * COUNT as u64, "{spent}");
    tokio::time::sleep(Duration::from_millis(500)).await;
    assert_eq!(bytes(&returned).await, spent);
}

#[tokio::test]
async fn all_logs_share_one_budget() {
    let config = Config::default().max_log_bytes(50_000);
    let (server, address) = server(builder().config(config)).await;
    let client = client(builder(), address).await;
    for node in open_all(&client, 30).await {
        node.insert("x".repeat(10_000));
        soon(node.engine().replicated()).await.unwrap();
    }
    assert!((10_000..=50_000).contains(&server.stats().await.unwrap().log_bytes));
}

#[tokio::test]
async fn a_small_document_keeps_a_short_log_and_a_late_peer_still_catches_up() {
    let (server, address) = server(builder()).await;
    let (_folder, path) = place();
    let late = client(builder().store(&path), address).await;
    let visits = late.open::<GCounter>("visits/1").await.unwrap();
    visits.inc();
    soon(visits.engine().synced()).await.unwrap();
    late.shutdown().await.unwrap();

    let writer = client(builder(), address).await;
    let visits = writer.open::<GCounter>("visits/1").await.unwrap();
    for _ in 0..300 {
        visits.inc();
        soon(visits.engine().replicated()).await.unwrap();
    }
    assert!((1..=12_000).contains(&server.stats().await.unwrap().log_bytes));

    let late = client(builder().store(&path), address).await;
    let visits = late.open::<GCounter>("visits/1").await.unwrap();
    soon(visits.engine().synced()).await.unwrap();
    assert_eq!(visits.state().value(), 301);
}

#[tokio::test]
async fn a_document_has_its_own_peer_events() {
    let (_server, address) = server(builder()).await;
    let client = client(builder(), address).await;
    let node = synced(&client, "1").await;
    let mut events = node.engine().peer_events();
    assert!(matches!(
        soon(events.recv()).await,
        Some(PeerEvent::Arrived(_))
    ));
}

#[tokio::test]
async fn a_peer_with_other_kinds_says_so() {
    let other = Repo::builder().kind::<GSet<u8>>("notes/bytes/");
    let (_server, address) = server(other).await;
    let client = client(builder(), address).await;
    until_problem(&notes(&client, "1").await, "no kind of document").await;
    let mistyped = notes(&client, "bytes/1").await;
    mistyped.insert("tea".into());
    until_problem(&mistyped, "do not fit its type").await;

    let single =
        Node::<Notes>::builder("notes/1").transport(Tcp::loopback().dial(address).unwrap());
    until_problem(&single.start().await.unwrap(), "lattice repo").await;
}
