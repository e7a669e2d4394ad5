//! Peer events, statistics, and returning from a store.

use std::{error::Error, fs, net::SocketAddr, path::Path};

use lattice_core::prelude::*;
use lattice_sync::{
    Node, Traffic,
    node::{PeerEvent, PeerEvents, Problem},
    transport::{Port, Tcp, Transport},
};
use tokio::sync::oneshot;

use crate::support::{builder, dialling, listening, pair, place, soon, until_problem};

type Numbers = GSet<u64>;

async fn next(events: &mut PeerEvents) -> (&'static str, Option<ReplicaId>) {
    match soon(events.recv()).await.unwrap() {
        PeerEvent::Arrived(peer) => ("arrived", peer.replica_id),
        PeerEvent::CaughtUp(peer) => ("caught up", peer.replica_id),
        PeerEvent::Left(peer) => ("left", peer.replica_id),
        other => panic!("{other:?}"),
    }
}

#[tokio::test]
async fn a_neighbour_arrives_catches_up_and_leaves_under_its_id() {
    let (hub, address) = listening::<Numbers>(builder(), Tcp::loopback()).await;
    hub.insert(1);
    let mut early = hub.engine().peer_events();
    let client = dialling::<Numbers>(builder(), Tcp::loopback(), address).await;
    let id = Some(client.engine().id());
    assert_eq!(next(&mut early).await, ("arrived", id));
    assert_eq!(next(&mut early).await, ("caught up", id));
    assert!(client.state().contains(&1));
    assert_eq!(hub.engine().peers().await[0].replica_id, id);

    let mut late = hub.engine().peer_events();
    assert_eq!(next(&mut late).await, ("arrived", id));
    assert_eq!(next(&mut late).await, ("caught up", id));
    client.engine().shutdown().await.unwrap();
    assert_eq!(next(&mut early).await, ("left", id));
    assert_eq!(next(&mut late).await, ("left", id));
    hub.engine().shutdown().await.unwrap();
    assert_eq!(soon(early.recv()).await, None);
    assert_eq!(soon(hub.engine().peer_events().recv()).await, None);
}

#[tokio::test]
async fn a_refused_neighbour_is_a_problem_and_no_arrival() {
    let (hub, address) = listening::<Numbers>(builder(), Tcp::loopback()).await;
    let mut events = hub.engine().peer_events();
    let _other = dialling::<Numbers>(builder().type_version(1), Tcp::loopback(), address).await;
    let event = soon(events.recv()).await.unwrap();
    let PeerEvent::Problem {
        problem: Problem::Frame(error),
        peer: Some(_),
        ..
    } = event
    else {
        panic!("{event:?}");
    };
    assert!(error.to_string().contains("version 1"), "{error}");
    assert!(hub.engine().stats().await.unwrap().traffic.refusals > 0);
}

#[tokio::test]
async fn the_statistics_outlast_a_neighbour_and_follow_the_store() {
    let (_folder, path) = place();
    let (hub, address) = listening::<Numbers>(builder().store(&path), Tcp::loopback()).await;
    let client = dialling::<Numbers>(builder(), Tcp::loopback(), address).await;
    soon(client.engine().synced()).await.unwrap();
    (0..100).for_each(|number| client.insert(number));
    soon(client.engine().replicated()).await.unwrap();
    let theirs = client.engine().stats().await.unwrap();
    assert_eq!(
        (
            theirs.connected_peers,
            theirs.traffic.entries_sent,
            theirs.store
        ),
        (1, 100, None)
    );
    client.engine().shutdown().await.unwrap();
    assert!(client.engine().stats().await.is_err());

    hub.flush().await.unwrap();
    let stats = hub.engine().stats().await.unwrap();
    let store = stats.store.unwrap();
    assert_eq!(stats.traffic.entries_received, 100);
    assert_eq!(stats.traffic.groups_received, theirs.traffic.groups_sent);
    assert!(stats.log_bytes > 100 && store.bytes > 100 && store.lag.is_zero() && !store.is_failing);
}

async fn visit(path: &Path, hub: SocketAddr) -> (Node<Numbers>, Traffic) {
    let client = dialling(builder().store(path), Tcp::loopback(), hub).await;
    soon(client.engine().synced()).await.unwrap();
    let traffic = client.engine().stats().await.unwrap().traffic;
    (client, traffic)
}

#[tokio::test]
async fn a_client_returns_from_its_store_or_a_backup_without_a_catch_up() {
    let (hub, address) = listening::<Numbers>(builder(), Tcp::loopback()).await;
    hub.mutate_delta(|_, _| (0..5000).collect());
    let ((_folder, path), (_other, backup)) = (place(), place());
    let (client, _) = visit(&path, address).await;
    client.engine().shutdown().await.unwrap();
    fs::copy(&path, &backup).unwrap();

    crate::support::edit(&path, |numbers: &mut Numbers, _| numbers.insert(7000)).await;
    hub.insert(8000);
    let (client, traffic) = visit(&path, address).await;
    assert_eq!(
        (
            traffic.catch_ups,
            traffic.entries_received,
            traffic.entries_sent
        ),
        (0, 1, 1)
    );
    assert_eq!((client.state().len(), hub.state().len()), (5002, 5002));

    let (restored, traffic) = visit(&backup, address).await;
    assert_eq!((traffic.catch_ups, restored.state()), (0, hub.state()));
}

/// A copy of a running node's file is what a kill would leave.
#[tokio::test]
async fn writes_saved_after_the_cursors_are_delivered_after_a_kill() {
    for compacts in [false, true] {
        let (hub, address) = listening::<Numbers>(builder(), Tcp::loopback()).await;
        hub.mutate_delta(|_, _| (0..5000).collect());
        let ((_folder, path), (_other, left)) = (place(), place());
        visit(&path, address)
            .await
            .0
            .engine()
            .shutdown()
            .await
            .unwrap();

        let offline = builder::<Numbers>().store(&path).start().await.unwrap();
        offline.insert(7000);
        offline.flush().await.unwrap();
        if compacts {
            offline.engine().compact().await.unwrap();
        }
        fs::copy(&path, &left).unwrap();
        let (_client, traffic) = visit(&left, address).await;
        assert!(hub.state().contains(&7000));
        assert!(compacts || traffic.catch_ups == 0);
    }
}

#[tokio::test]
async fn no_write_is_lost_while_large_groups_are_joined_beside_it() {
    let (a, b) = pair::<Numbers>().await;
    let mut changes = b.engine().changes();
    let mut written = 0;
    for round in 1..=3 {
        a.mutate_delta(|_, _| (0..20_000).map(|number| number * 8 + round).collect());
        while !b.engine().read(|state| state.contains(&round)) {
            b.insert(written * 8);
            written += 1;
            tokio::task::yield_now().await;
        }
    }
    soon(b.engine().replicated()).await.unwrap();
    assert_eq!(
        (b.state().len() as u64, a.state()),
        (60_000 + written, b.state())
    );
    assert_eq!(changes.recv().await.unwrap().delta, b.state());
}

#[tokio::test]
async fn a_refused_neighbour_holds_up_no_wait_for_the_others() {
    let (hub, address) = listening::<Numbers>(builder(), Tcp::loopback()).await;
    let _other = dialling::<Numbers>(builder().type_version(1), Tcp::loopback(), address).await;
    until_problem(&hub, "of the type").await;
    let client = dialling::<Numbers>(builder(), Tcp::loopback(), address).await;
    hub.insert(1);
    soon(hub.engine().synced()).await.unwrap();
    assert!(client.state().contains(&1));
}

/// Gives the test a node's port, so that it can connect and disconnect by hand.
struct ByHand(oneshot::Sender<Port>);

impl Transport for ByHand {
    async fn start(self, port: Port) -> Result<(), Box<dyn Error + Send + Sync>> {
        self.0.send(port).map_err(|_| "the test has ended".into())
    }
}

async fn by_hand() -> (Node<Numbers>, Port) {
    let (sender, port) = oneshot::channel();
    let node = builder().transport(ByHand(sender)).start().await.unwrap();
    (node, port.await.unwrap())
}

/// Carries frames both ways for as long as it is awaited.
async fn connection(a: &Port, b: &Port) {
    let carry = async |from: &Port, to: &Port| {
        let mut outbox = from.connect_reliable(to.peer_id(), "by hand", 1000);
        tokio::task::yield_now().await;
        while let Some(frame) = outbox.recv().await {
            to.deliver(from.peer_id(), frame).await;
        }
    };
    tokio::join!(carry(a, b), carry(b, a));
}

#[tokio::test]
async fn after_a_lost_connection_caught_up_waits_for_what_was_missed() {
    let ((hub, hub_port), (client, client_port)) = (by_hand().await, by_hand().await);
    let mut events = client.engine().peer_events();
    for round in 1..=3 {
        hub.mutate_delta(|_, _| (0..round * 20_000).collect());
        let visit = async {
            assert_eq!(next(&mut events).await.0, "arrived");
            assert_eq!(next(&mut events).await.0, "caught up");
            assert_eq!(client.state().len() as u64, round * 20_000);
        };
        tokio::select! {
            () = visit => {}
            () = connection(&hub_port, &client_port) => unreachable!(),
        }
        assert_eq!(next(&mut events).await.0, "left");
    }
}

#[tokio::test]
async fn a_fixed_id_says_why_it_sends_nothing() {
    let (_folder, path) = place();
    let fixed = builder::<Numbers>()
        .store(&path)
        .fixed_id(ReplicaId::new(1));
    let (hub, address) = listening(fixed, Tcp::loopback()).await;
    let client = dialling::<Numbers>(builder(), Tcp::loopback(), address).await;
    soon(client.engine().synced()).await.unwrap();
    fs::write(&path, "something else").unwrap();
    hub.insert(1);
    until_problem(&hub, "while the store cannot write").await;
    assert!(client.state().is_empty());
}
