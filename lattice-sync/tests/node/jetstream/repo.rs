//! Repos that share a stream.

use std::{
    env,
    time::{Duration, Instant},
};

use lattice_core::prelude::*;
use lattice_sync::{
    Node, Repo,
    jetstream::JetStream,
    repo::{Kind, RepoBuilder},
    transport::{Nats, Tcp},
};
use tokio::{
    task::JoinSet,
    time::{sleep, timeout},
};

use super::{Notes, SETTINGS, limit, operator, stored, text};
use crate::{
    nats::broker::Broker,
    support::{place, soon, until},
};

pub(super) fn builder() -> RepoBuilder {
    Repo::builder().kind::<Notes>("notes/")
}

pub(super) async fn start(builder: RepoBuilder, url: &str) -> Repo {
    let store = JetStream::new(Nats::new(url));
    builder.serve_only().jetstream(store).start().await.unwrap()
}

pub(super) async fn notes(repo: &Repo, name: &str) -> Node<Notes> {
    repo.open(format!("notes/{name}")).await.unwrap()
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn documents_are_followed_listed_and_deleted_across_servers() {
    let broker = Broker::start(SETTINGS).await;
    let a = start(builder(), &broker.url()).await;
    let b = start(builder(), &broker.url()).await;
    let odd = format!("*.> \r\n{}", "é".repeat(58));
    let followed = notes(&b, &odd).await;
    assert_eq!(stored(&broker).await.0, 0);
    for name in (0..100)
        .map(|number| number.to_string())
        .chain([odd.clone()])
    {
        notes(&a, &name)
            .await
            .insert(text(1, if name == "7" { 50_000 } else { 9 }));
    }
    a.shutdown().await.unwrap();
    until(async || followed.state().len() == 1).await;
    assert_eq!(b.list("notes/").await.unwrap().len(), 101);
    assert_eq!(b.list("notes/*").await.unwrap(), [format!("notes/{odd}")]);

    b.delete("notes/7").await.unwrap();
    assert!(notes(&b, "7").await.state().is_bottom());
    assert_eq!(stored(&broker).await.0, 100);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_client_hears_of_a_change_to_a_document_that_its_server_has_unloaded() {
    // The second writer may not announce its changes, as if it had died before it could.
    let users = r#"no_auth_user: open
        authorization { users: [{ user: open, password: p },
            { user: mute, password: p, permissions: { publish: { deny: "lattice.news.>" } } }] }"#;
    let broker = Broker::start(&format!("{SETTINGS}\n{users}")).await;
    let tcp = Tcp::loopback().listen("127.0.0.1:0").unwrap();
    let client = builder().transport(Tcp::loopback().dial(tcp.local_addrs()[0]).unwrap());
    let server = start(builder().idle_bytes(0).transport(tcp), &broker.url()).await;
    let client = client.start().await.unwrap();
    let watched = notes(&client, "a").await;
    soon(watched.engine().synced()).await.unwrap();
    for url in [broker.url(), format!("nats://mute:p@{}", broker.address)] {
        until(async || server.stats().await.unwrap().loaded_documents == 0).await;
        let writer = start(builder(), &url).await;
        notes(&writer, "a").await.insert(url.clone());
        writer.shutdown().await.unwrap();
        until(async || watched.state().contains(&url)).await;
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn two_writers_keep_the_log_short_without_a_snapshot_for_each_write() {
    let broker = Broker::start("jetstream { store_dir: data }").await;
    let repos = [
        start(builder(), &broker.url()).await,
        start(builder(), &broker.url()).await,
    ];
    let nodes = [notes(&repos[0], "a").await, notes(&repos[1], "a").await];
    nodes[0].insert(text(0, 10_000));
    let client = async_nats::connect(broker.url()).await.unwrap();
    let _entries = client.subscribe("lattice.store.>").await.unwrap();
    for round in 1..=200 {
        let node = &nodes[round as usize % 2];
        node.insert(text(round, 1000));
        node.remove(&text(round, 1000));
        node.insert(text(round % 2 + 1000, 1000));
        node.flush().await.unwrap();
    }
    until(async || nodes[0].state() == nodes[1].state()).await;
    // 200 kB of δs, and 12 kB of state.
    assert!(stored(&broker).await.1 < 100_000);
    let published = client
        .statistics()
        .in_bytes
        .load(std::sync::atomic::Ordering::Relaxed);
    assert!((200_000..1_000_000).contains(&published), "{published}");
    let newcomer = start(builder(), &broker.url()).await;
    assert_eq!(notes(&newcomer, "a").await.state(), nodes[0].state());
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn loaded_documents_are_saved_again_to_a_purged_or_deleted_stream() {
    let broker = Broker::start(SETTINGS).await;
    let operator = operator(&broker.url()).await;
    let repo = start(builder(), &broker.url()).await;
    let node = notes(&repo, "a").await;
    let is_saved = async |len| {
        let newcomer = start(builder(), &broker.url()).await;
        let node = notes(&newcomer, "a").await;
        until(async || node.state().len() == len).await;
    };
    node.insert("first".into());
    node.engine().compact().await.unwrap();
    operator
        .get_stream("LATTICE")
        .await
        .unwrap()
        .purge()
        .await
        .unwrap();
    node.insert("second".into());
    is_saved(2).await;
    operator.delete_stream("LATTICE").await.unwrap();
    is_saved(2).await;
    until(async || node.engine().compact().await.is_ok() && stored(&broker).await.0 == 1).await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_rolling_upgrade_loses_no_write_of_either_version() {
    type Prices<Price> = LWWMap<u8, Price>;

    let broker = Broker::start(SETTINGS).await;
    let old = start(Repo::builder().kind::<Prices<u32>>(""), &broker.url()).await;
    let upgraded = async || {
        let cents = |euros: Prices<u32>| euros.convert(u8::clone, |price| u64::from(*price) * 100);
        let kind = Kind::<Prices<u64>>::new("")
            .type_version(1)
            .migrate(0, cents);
        start(Repo::builder().versioned_kind(kind), &broker.url()).await
    };
    let euros = old.open::<Prices<u32>>("a").await.unwrap();
    euros.insert(1, 1);
    euros.flush().await.unwrap();
    let new = upgraded().await;
    let cents = new.open::<Prices<u64>>("a").await.unwrap();
    cents.insert(2, 200);
    cents.flush().await.unwrap();
    euros.insert(3, 3);
    euros.engine().compact().await.unwrap();
    cents.engine().compact().await.unwrap();
    assert_eq!(euros.state().get(&2), None);

    let later = upgraded().await;
    let prices = later.open::<Prices<u64>>("a").await.unwrap().state();
    assert_eq!(
        [1, 2, 3].map(|key| prices.get(&key).copied()),
        [100, 200, 300].map(Some)
    );
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_write_after_anothers_deletion_outlives_a_client_with_the_old_copy() {
    let broker = Broker::start(SETTINGS).await;
    let tcp = Tcp::loopback().listen("127.0.0.1:0").unwrap();
    let address = tcp.local_addrs()[0];
    let a = start(builder().idle_bytes(0).transport(tcp), &broker.url()).await;
    let b = start(builder(), &broker.url()).await;
    let (_folder, path) = place();
    let connect = async || {
        let tcp = Tcp::loopback().dial(address).unwrap();
        let client = builder().store(&path).transport(tcp).start().await.unwrap();
        let copy = notes(&client, "a").await;
        soon(copy.engine().synced()).await.unwrap();
        (client, copy)
    };
    let node = notes(&a, "a").await;
    node.insert("removed".into());
    node.remove(&"removed".to_owned());
    node.flush().await.unwrap();
    let (client, copy) = connect().await;
    until(async || copy.state() == node.state()).await;
    client.shutdown().await.unwrap();
    drop(node);
    until(async || a.stats().await.unwrap().loaded_documents == 0).await;

    b.delete("notes/a").await.unwrap();
    let node = notes(&a, "a").await;
    assert!(node.state().is_bottom());
    node.insert("stays".into());
    node.flush().await.unwrap();
    let (_client, copy) = connect().await;
    for reader in [copy, notes(&b, "a").await] {
        until(async || reader.state() == node.state()).await;
        assert_eq!(reader.state().len(), 1);
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_clients_write_is_delivered_once_the_stream_has_it() {
    let broker = Broker::start(SETTINGS).await;
    let tcp = Tcp::loopback().listen("127.0.0.1:0").unwrap();
    let client = builder().transport(Tcp::loopback().dial(tcp.local_addrs()[0]).unwrap());
    let _server = start(builder().transport(tcp), &broker.url()).await;
    let client = client.start().await.unwrap();
    let node = notes(&client, "a").await;
    limit(&broker, 10).await;
    node.insert("waits".into());
    soon(node.engine().replicated()).await.unwrap();
    let early = timeout(Duration::from_millis(500), node.engine().delivered());
    early.await.unwrap_err();

    limit(&broker, -1).await;
    soon(node.engine().delivered()).await.unwrap();
    assert_eq!(stored(&broker).await.0, 1);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_repo_on_a_stream_has_no_lasting_id() {
    let broker = Broker::start(SETTINGS).await;
    let store = JetStream::new(Nats::new(broker.url()));
    let refused = builder().reuse_id().jetstream(store).start().await;
    assert!(refused.unwrap_err().to_string().contains("reuse_id"));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs nats-server"]
async fn many_servers_that_write_and_compact_one_document_see_no_failure() {
    let broker = Broker::start(SETTINGS).await;
    let mut writers = JoinSet::new();
    for server in 0..6 {
        let repo = start(builder(), &broker.url()).await;
        writers.spawn(async move {
            let node = notes(&repo, "a").await;
            for round in 0..8 {
                let passing = text(server * 100 + round, 9000);
                node.insert(passing.clone());
                node.flush().await.unwrap();
                node.remove(&passing);
                node.insert(format!("{server} {round}"));
                node.flush().await.unwrap();
            }
            repo.shutdown().await.unwrap();
        });
    }
    soon(writers.join_all()).await;
    let newcomer = start(builder(), &broker.url()).await;
    assert_eq!(notes(&newcomer, "a").await.state().len(), 48);
}

/// Brokers give 100,000 subjects to a page. `LATTICE_TEST_DOCUMENTS` sets another number.
#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs nats-server"]
async fn a_list_of_very_many_documents_is_whole_and_holds_up_no_commit() {
    let count = env::var("LATTICE_TEST_DOCUMENTS").map_or(101_000, |it| it.parse().unwrap());
    let broker = Broker::start(SETTINGS).await;
    start(builder(), &broker.url())
        .await
        .shutdown()
        .await
        .unwrap();
    let client = async_nats::connect(broker.url()).await.unwrap();
    for number in 0..count {
        let name = format!("notes/many/{number}");
        let token = String::from_iter(name.bytes().map(|byte| format!("{byte:02x}")));
        let subject = format!("lattice.store.LATTICE.x{token}.log");
        let empty_entry = [&[1][..], &[0; 13]].concat().into();
        // A broker drops what it is given too fast.
        match number % 2000 == 0 || number == count - 1 {
            true => drop(client.request(subject, empty_entry).await.unwrap()),
            false => client.publish(subject, empty_entry).await.unwrap(),
        }
    }
    let repo = start(builder(), &broker.url()).await;
    let node = notes(&repo, "other").await;
    let started = Instant::now();
    let (mut flushes, mut longest) = (0, Duration::ZERO);
    let write = async {
        loop {
            let started = Instant::now();
            node.insert("again".into());
            node.flush().await.unwrap();
            (flushes, longest) = (flushes + 1, longest.max(started.elapsed()));
            sleep(Duration::from_millis(20)).await;
        }
    };
    let names = tokio::select! {
        names = repo.list("notes/many/") => names.unwrap(),
        never = write => never,
    };
    println!(
        "{:?}, with {flushes} flushes of up to {longest:?}",
        started.elapsed()
    );
    assert_eq!(names.len(), count);
    assert!(flushes > 2, "{flushes}");
}
