//! A panic in the user's code stops one document or one peer, and says why.

use std::{cmp::Ordering, panic::resume_unwind};

use lattice_core::prelude::*;
use lattice_sync::{
    Node, Repo,
    node::NodeError,
    repo::{Access, Kind, RepoBuilder},
};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::support::{builder, client, notes, place, server, soon, synced, until};

const UNREADABLE: u8 = 13;
const INCOMPARABLE: u8 = 7;

/// What the server holds where its clients hold a `u8`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
struct Touchy(u8);

impl<'de> Deserialize<'de> for Touchy {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        match u8::deserialize(input)? {
            UNREADABLE => resume_unwind(Box::new("unlucky")),
            number => Ok(Self(number)),
        }
    }
}

impl Ord for Touchy {
    fn cmp(&self, other: &Self) -> Ordering {
        if self != other && [self.0, other.0].contains(&INCOMPARABLE) {
            resume_unwind(Box::new("beyond compare"));
        }
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Touchy {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

fn touchy() -> RepoBuilder {
    builder().kind::<GSet<Touchy>>("numbers/")
}

async fn numbers(server: std::net::SocketAddr) -> (Repo, Node<GSet<u8>>) {
    let repo = client(builder().kind::<GSet<u8>>("numbers/"), server).await;
    let node = repo.open("numbers/1").await.unwrap();
    (repo, node)
}

fn mentions(statuses: Vec<lattice_sync::node::PeerStatus>, words: &str) -> bool {
    statuses
        .iter()
        .any(|status| status.to_string().contains(words))
}

#[tokio::test]
async fn a_panic_in_deserialize_refuses_only_that_peers_document() {
    let (_folder, path) = place();
    let (server, address) = server(touchy().store(&path)).await;
    let held = server.open::<GSet<Touchy>>("numbers/1").await.unwrap();
    let (culprit, bad) = numbers(address).await;
    bad.insert(UNREADABLE);
    until(async || mentions(bad.engine().peers().await, "panicked: unlucky")).await;
    assert!(mentions(held.engine().peers().await, "panicked: unlucky"));

    let (_other, good) = numbers(address).await;
    good.insert(1);
    soon(good.engine().delivered()).await.unwrap();
    let unrelated = notes(&culprit, "1").await;
    unrelated.insert("tea".into());
    soon(unrelated.engine().delivered()).await.unwrap();
    assert!(held.state().iter().eq([&Touchy(1)]));
    server.shutdown().await.unwrap();
}

#[tokio::test]
async fn a_panic_in_ord_stops_its_document_until_that_is_opened_again() {
    let (_folder, path) = place();
    let (server, address) = server(touchy().store(&path)).await;
    let (_culprit, bad) = numbers(address).await;
    let held = server.open::<GSet<Touchy>>("numbers/1").await.unwrap();
    let unrelated = notes(&server, "1").await;
    held.insert(Touchy(1));
    unrelated.insert("tea".into());
    until(async || bad.state().contains(&1)).await;
    bad.insert(INCOMPARABLE);

    until(async || mentions(server.peers().await, "beyond compare")).await;
    assert!(matches!(
        held.flush().await,
        Err(NodeError::Panicked { .. })
    ));
    assert!(mentions(held.engine().peers().await, "beyond compare"));
    assert!(!mentions(
        unrelated.engine().peers().await,
        "beyond compare"
    ));
    unrelated.flush().await.unwrap();

    drop(held);
    let (_other, good) = numbers(address).await;
    good.insert(2);
    soon(good.engine().delivered()).await.unwrap();
    server.shutdown().await.unwrap();
    let restarted = touchy().store(&path).start().await.unwrap();
    let saved = restarted.open::<GSet<Touchy>>("numbers/1").await.unwrap();
    assert!(saved.state().iter().eq(&[Touchy(1), Touchy(2)]));
    assert!(notes(&restarted, "1").await.state().contains("tea"));
}

#[tokio::test]
async fn a_value_that_cannot_be_saved_holds_up_no_other_documents_delivery() {
    #[derive(Clone, PartialEq, Deserialize)]
    struct Mute(u8);

    impl Serialize for Mute {
        fn serialize<S: Serializer>(&self, _: S) -> Result<S::Ok, S::Error> {
            resume_unwind(Box::new("not a word"))
        }
    }

    let (_folder, path) = place();
    let (server, address) = server(builder().kind::<LWWRegister<Mute>>("mute/").store(path)).await;
    let writer = client(builder().kind::<LWWRegister<u8>>("mute/"), address).await;
    writer
        .open::<LWWRegister<u8>>("mute/1")
        .await
        .unwrap()
        .set(1);
    for number in 0..10 {
        notes(&writer, &number.to_string())
            .await
            .insert("tea".into());
    }
    until(async || writer.undelivered().await.unwrap() == ["mute/1"]).await;
    until(async || mentions(server.peers().await, "not a word")).await;
}

#[tokio::test]
async fn a_panic_in_a_migration_leaves_its_document_as_it_is() {
    let (_folder, path) = place();
    let old = builder()
        .kind::<GSet<u8>>("old/")
        .store(&path)
        .start()
        .await
        .unwrap();
    old.open::<GSet<u8>>("old/1").await.unwrap().insert(1);
    old.shutdown().await.unwrap();

    let failing = |_: GSet<u8>| resume_unwind(Box::new("not today"));
    let kind = Kind::<GSet<u16>>::new("old/")
        .type_version(1)
        .migrate(0, failing);
    let new = builder()
        .versioned_kind(kind)
        .store(&path)
        .start()
        .await
        .unwrap();
    let error = new.open::<GSet<u16>>("old/1").await.unwrap_err();
    assert!(error.to_string().contains("not today"), "{error}");
    notes(&new, "1").await.insert("tea".into());
    new.shutdown().await.unwrap();

    let old = builder()
        .kind::<GSet<u8>>("old/")
        .store(&path)
        .start()
        .await
        .unwrap();
    assert!(
        old.open::<GSet<u8>>("old/1")
            .await
            .unwrap()
            .state()
            .contains(&1)
    );
}

#[tokio::test]
async fn a_panic_in_the_hook_denies_only_the_document_that_it_was_asked_about() {
    let hook = |_, name: String| {
        // Once before its future is made, and once within that.
        if name == "notes/3" {
            resume_unwind(Box::new(()));
        }
        async move {
            if name == "notes/5" {
                resume_unwind(Box::new(()));
            }
            Access::Write
        }
    };
    let (_folder, path) = place();
    let offline = builder().store(&path).start().await.unwrap();
    for number in 0..10 {
        notes(&offline, &number.to_string())
            .await
            .insert("tea".into());
    }
    offline.shutdown().await.unwrap();

    let (_other, servers_path) = place();
    let (_server, address) = server(builder().store(servers_path).access(hook)).await;
    let online = client(builder().store(&path), address).await;
    until(async || online.undelivered().await.unwrap() == ["notes/3", "notes/5"]).await;
    synced(&online, "9").await;
}

#[tokio::test]
async fn a_shutdown_reports_a_write_that_came_after_a_panic() {
    let (_folder, path) = place();
    let (server, address) = server(touchy().store(&path)).await;
    let held = server.open::<GSet<Touchy>>("numbers/1").await.unwrap();
    held.insert(Touchy(1));
    let (_culprit, bad) = numbers(address).await;
    bad.insert(INCOMPARABLE);
    until(async || held.flush().await.is_err()).await;
    // The last save has taken what came before.
    until(async || server.list("").await.unwrap() == ["numbers/1"]).await;
    tokio::time::sleep(std::time::Duration::from_millis(200)).await;
    held.insert(Touchy(2));
    drop(held);
    let error = server.shutdown().await.unwrap_err().to_string();
    assert!(error.contains("beyond compare"), "{error}");
}
