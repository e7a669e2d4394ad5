//! What a document takes in its store, and when it leaves memory.

use std::{net::SocketAddr, time::Duration};

use lattice_core::prelude::*;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream, tcp},
    task::JoinSet,
};

use crate::support::{
    builder, client, loaded, noise, notes, place, server, soon, stored_bytes, synced, until,
};

#[tokio::test]
async fn a_document_shrinks_by_itself_however_it_was_emptied() {
    let (_folder, path) = place();
    let repo = builder().store(&path).start().await.unwrap();
    // All of many items go; the only one goes; or one goes from among many small ones.
    for (name, large, len, small) in [
        ("many", 400, 1000, 0),
        ("one", 1, 400_000, 0),
        ("hidden", 1, 400_000, 500),
    ] {
        let node = notes(&repo, name).await;
        (0..small).for_each(|number| node.insert(number.to_string()));
        (0..large).for_each(|seed| node.insert(noise(seed, len)));
        node.flush().await.unwrap();
        assert!(stored_bytes(&node).await > 400_000);
        (0..large).for_each(|seed| node.remove(&noise(seed, len)));
        until(async || stored_bytes(&node).await < 10_000).await;
    }
}

#[tokio::test]
async fn a_document_that_is_emptied_just_before_a_stop_has_shrunk_after_it() {
    let (_folder, path) = place();
    let repo = builder().store(&path).start().await.unwrap();
    let node = notes(&repo, "1").await;
    (0..500).for_each(|number| node.insert(number.to_string()));
    node.insert(noise(0, 400_000));
    node.flush().await.unwrap();
    node.remove(&noise(0, 400_000));
    repo.shutdown().await.unwrap();

    let repo = builder().store(&path).start().await.unwrap();
    assert!(stored_bytes(&notes(&repo, "1").await).await < 10_000);
}

/// The address of a way to `server` that takes 4 ms. It ends when the tasks are dropped.
async fn slow_way_to(server: SocketAddr) -> (SocketAddr, JoinSet<()>) {
    async fn carry(mut from: tcp::ReadHalf<'_>, mut to: tcp::WriteHalf<'_>) {
        let mut bytes = vec![0; 16 << 10];
        while let Ok(len @ 1..) = from.read(&mut bytes).await {
            tokio::time::sleep(Duration::from_millis(4)).await;
            let _ = to.write_all(&bytes[..len]).await;
        }
    }

    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let mut tasks = JoinSet::new();
    tasks.spawn(async move {
        let (mut near, _) = listener.accept().await.unwrap();
        let mut far = TcpStream::connect(server).await.unwrap();
        let ((from_near, to_near), (from_far, to_far)) = (near.split(), far.split());
        tokio::join!(carry(from_near, to_far), carry(from_far, to_near));
    });
    (address, tasks)
}

#[tokio::test]
async fn writes_reach_a_document_that_is_larger_than_the_budget_at_their_own_cost() {
    let (_folder, path) = place();
    let (server, address) = server(builder().store(path).idle_bytes(100_000)).await;
    notes(&server, "1").await.insert(noise(0, 200_000));
    let (address, _way) = slow_way_to(address).await;
    let writer = client(builder(), address).await;
    let node = synced(&writer, "1").await;
    for len in [10, 90_000, 11] {
        until(async || loaded(&server).await == 0).await;
        let before = writer.stats().await.unwrap().bytes_sent;
        node.insert(noise(1, len));
        soon(node.engine().delivered()).await.unwrap();
        let spent = writer.stats().await.unwrap().bytes_sent - before;
        assert!(spent < 2 * len as u64 + 2000, "{spent} bytes for {len}");
    }
    assert_eq!(notes(&server, "1").await.state(), node.state());
}
