//! Nodes that share nothing but a stream.

mod cluster;
mod faults;
mod forger;
mod formats;
mod losses;
mod repo;

use std::{net::TcpListener, time::Duration};

use async_nats::jetstream::{
    self, Context,
    stream::{Config, StorageType},
};
use lattice_core::prelude::*;
use lattice_sync::{
    Node,
    jetstream::JetStream,
    node::{Builder, Replicated, StartError},
    transport::Nats,
};
use serde::{Deserialize, Serialize};

use crate::{
    nats::broker::Broker,
    support::{builder, place, until, until_problem},
};

type Notes = ORSet<String>;

/// A broker's folder is its working directory.
const SETTINGS: &str = "jetstream { store_dir: data }\nmax_payload: 8192";

fn on<T: Replicated>(builder: Builder<T>, url: &str) -> Builder<T> {
    builder.jetstream(JetStream::new(Nats::new(url)))
}

async fn start<T: Replicated>(broker: &Broker) -> Node<T> {
    on(builder(), &broker.url()).start().await.unwrap()
}

async fn operator(url: &str) -> Context {
    jetstream::new(async_nats::connect(url).await.unwrap())
}

/// The number of messages in the stream, and their size.
async fn stored(broker: &Broker) -> (u64, u64) {
    let stream = operator(&broker.url()).await.get_stream("LATTICE").await;
    let state = stream.unwrap().cached_info().state.clone();
    (state.messages, state.bytes)
}

/// Sets the stream's size limit, or lifts it for -1.
async fn limit(broker: &Broker, max_bytes: i64) {
    let operator = operator(&broker.url()).await;
    let stream = operator.get_stream("LATTICE").await.unwrap();
    let config = stream.cached_info().config.clone();
    operator
        .update_stream(Config {
            max_bytes,
            ..config
        })
        .await
        .unwrap();
}

fn text(seed: u64, len: usize) -> String {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| rng.alphanumeric()).collect()
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn nodes_follow_each_other_and_a_newcomer_starts_with_everything() {
    let broker = Broker::start(SETTINGS).await;
    let a = start::<Notes>(&broker).await;
    let b = start::<Notes>(&broker).await;
    let other = on(Node::<Notes>::builder("test.> *"), &broker.url());
    let other = other.start().await.unwrap();
    let mut changes = b.engine().changes();
    a.insert(text(1, 100_000));
    a.flush().await.unwrap();
    assert_eq!(start::<Notes>(&broker).await.state(), a.state());
    assert_eq!(changes.recv().await.unwrap().delta.len(), 1);

    // What a node has from the stream, it does not append again.
    let before = stored(&broker).await;
    b.flush().await.unwrap();
    assert_eq!(stored(&broker).await, before);
    b.clear();
    until(async || a.state().is_empty()).await;
    assert!(other.state().is_bottom());
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn the_stream_follows_the_state_and_not_the_history() {
    let broker = Broker::start(SETTINGS).await;
    let nodes = [
        start::<LWWMap<u64, String>>(&broker).await,
        start(&broker).await,
    ];
    let other = on(Node::<GCounter>::builder("other"), &broker.url());
    let other = other.start().await.unwrap();
    other.inc();
    other.engine().shutdown().await.unwrap();
    // 2 MB of writes to 50 kB of state.
    for round in 0..200 {
        let node = &nodes[round as usize % 2];
        node.insert(round % 5, text(round, 10_000));
        node.flush().await.unwrap();
    }
    until(async || stored(&broker).await.1 < 500_000).await;
    until(async || nodes[0].state() == nodes[1].state()).await;

    (0..5).for_each(|key| nodes[0].remove(&key));
    nodes[0].engine().compact().await.unwrap();
    until(async || stored(&broker).await.1 < 2000).await;
    assert_eq!(
        start::<LWWMap<u64, String>>(&broker).await.state(),
        nodes[0].state()
    );
    let other = on(Node::<GCounter>::builder("other"), &broker.url());
    assert_eq!(other.start().await.unwrap().state().value(), 1);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_reader_that_a_purge_has_overtaken_misses_nothing() {
    let broker = Broker::start(SETTINGS).await;
    let relay = crate::relay::Relay::to(broker.address).await;
    let slow = on(builder::<Notes>(), &relay.address.to_string());
    let slow = slow.start().await.unwrap();
    let quick = start::<Notes>(&broker).await;
    relay.mute_upwards();
    relay.mute_downwards();
    slow.insert("made while cut off".into());
    for round in 0..5 {
        quick.insert(text(round, 20_000));
        quick.engine().compact().await.unwrap();
    }
    until(async || slow.state().len() == 6 && quick.state().len() == 6).await;
    slow.engine().compact().await.unwrap();
    assert_eq!(start::<Notes>(&broker).await.state(), quick.state());
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_purged_or_deleted_stream_is_filled_again() {
    let broker = Broker::start(SETTINGS).await;
    let operator = operator(&broker.url()).await;
    let node = start::<GCounter>(&broker).await;
    node.inc();
    node.flush().await.unwrap();
    operator
        .get_stream("LATTICE")
        .await
        .unwrap()
        .purge()
        .await
        .unwrap();
    node.inc();
    node.flush().await.unwrap();
    assert_eq!(start::<GCounter>(&broker).await.state().value(), 2);

    operator.delete_stream("LATTICE").await.unwrap();
    node.flush().await.unwrap();
    assert_eq!(start::<GCounter>(&broker).await.state().value(), 2);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn flush_fails_without_a_broker_and_the_write_is_saved_once_it_is_back() {
    let data = tempfile::tempdir().unwrap();
    let settings = format!("jetstream {{ store_dir: {:?} }}", data.path());
    let mut broker = Broker::start(&settings).await;
    let node = start::<GCounter>(&broker).await;
    broker.kill();
    node.inc();
    let error = node.flush().await.unwrap_err().to_string();
    assert!(
        error.contains("`test` in the stream LATTICE") && error.contains("refused"),
        "{error}"
    );
    broker.restart(&settings).await;
    until(async || node.flush().await.is_ok()).await;
    assert_eq!(start::<GCounter>(&broker).await.state().value(), 1);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn an_old_node_reports_a_new_field_and_never_purges_it() {
    #[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
    struct Old {
        likes: GCounter,
    }

    #[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
    struct New {
        likes: GCounter,
        #[serde(default, skip_serializing_if = "Lattice::is_bottom")]
        tags: GSet<u8>,
    }

    let broker = Broker::start(SETTINGS).await;
    let old = start::<Old>(&broker).await;
    let new = start::<New>(&broker).await;
    new.mutate(|post, _| post.tags.insert(1)).unwrap();
    new.engine().shutdown().await.unwrap();
    until_problem(&old, "unknown field `tags`").await;
    old.mutate(|post, me| post.likes.inc(me)).unwrap();
    old.flush().await.unwrap();
    old.engine().compact().await.unwrap_err();
    let post = start::<New>(&broker).await.state();
    assert_eq!((post.likes.value(), post.tags.len()), (1, 1));

    let refused = on(builder::<Old>(), &broker.url()).start().await;
    assert!(
        refused
            .unwrap_err()
            .to_string()
            .contains("unknown field `tags`")
    );
    let refused = on(builder::<New>().type_version(1), &broker.url())
        .start()
        .await;
    assert!(refused.unwrap_err().to_string().contains("holds version 0"));
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_broker_or_a_stream_that_could_lose_writes_is_refused() {
    let refusal = async |broker: &Broker, stream: &str| {
        let store = JetStream::new(Nats::new(broker.url())).stream(stream);
        let refused = builder::<GCounter>().jetstream(store).start().await;
        refused.unwrap_err().to_string()
    };
    assert!(
        refusal(&Broker::start("").await, "A")
            .await
            .contains("without JetStream")
    );
    let broker = Broker::start(SETTINGS).await;
    assert!(refusal(&broker, "a.b").await.contains("only letters"));
    let flaws: [(fn(&mut Config), _); 4] = [
        (
            |config| config.max_age = Duration::from_secs(3600),
            "max_age",
        ),
        (|config| config.max_bytes = 1 << 20, "discards old"),
        (|config| config.storage = StorageType::Memory, "in memory"),
        (
            |config| config.subjects = vec!["theirs".into()],
            "other subjects",
        ),
    ];
    for ((spoil, words), name) in flaws.into_iter().zip(["A", "B", "C", "D"]) {
        let mut config = Config {
            name: name.into(),
            subjects: vec![format!("lattice.store.{name}.>")],
            ..Config::default()
        };
        spoil(&mut config);
        operator(&broker.url())
            .await
            .create_stream(config)
            .await
            .unwrap();
        let error = refusal(&broker, name).await;
        assert!(error.contains(words), "{error}");
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_single_leaf_with_a_name_is_no_cluster() {
    let port = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    let _hub = Broker::start(&format!("leafnodes {{ listen: \"{port}\" }}")).await;
    let remote = format!("leafnodes {{ remotes: [{{ url: \"nats://{port}\" }}] }}");
    let leaf = Broker::start(&format!("{SETTINGS}\nserver_name: shop\n{remote}")).await;
    let node = start::<GCounter>(&leaf).await;
    node.inc();
    node.flush().await.unwrap();

    // A number that was asked for is never lowered.
    let store = JetStream::new(Nats::new(leaf.url()))
        .stream("B")
        .replicas(3);
    let refused = builder::<GCounter>().jetstream(store).start().await;
    assert!(refused.unwrap_err().to_string().contains("replicas"));
}

#[tokio::test]
async fn a_stream_goes_with_no_file_and_no_lasting_id() {
    let (_folder, path) = place();
    let builders = [
        builder::<GCounter>().store(&path),
        builder().reuse_id(),
        builder().fixed_id(ReplicaId::new(1)),
    ];
    for builder in builders {
        // It is refused before the URL is read.
        let refused = on(builder, "no URL").start().await;
        assert!(matches!(refused, Err(StartError::Settings { .. })));
    }
}
