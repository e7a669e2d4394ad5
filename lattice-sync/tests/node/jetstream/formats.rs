//! `stream-1.txt` is a stream that the second release wrote: a line for each message, with its number, its
//! subject and its bytes. Such streams are in use, so they must be read for good.

use base64::{Engine, engine::general_purpose::STANDARD};
use lattice_sync::{
    Node,
    codec::{Codec, MessagePack},
};

use super::{
    Notes, SETTINGS, on, operator,
    repo::{builder, notes, start},
    stored, text,
};
use crate::nats::broker::Broker;

/// A broker with the messages of the fixture, under the numbers that its snapshots refer to.
async fn restored() -> Broker {
    let broker = Broker::start(SETTINGS).await;
    start(builder(), &broker.url())
        .await
        .shutdown()
        .await
        .unwrap();
    let operator = operator(&broker.url()).await;
    let publish = async |subject: &str, bytes: Vec<u8>| {
        let sent = operator.publish(subject.to_owned(), bytes.into()).await;
        sent.unwrap().await.unwrap().sequence
    };
    let (gap, mut last) = ("lattice.store.LATTICE.gap", 0);
    for line in include_str!("../../fixtures/stream-1.txt").lines() {
        let words = Vec::from_iter(line.split(' '));
        while last + 1 < words[0].parse().unwrap() {
            last = publish(gap, Vec::new()).await;
        }
        last = publish(words[1], STANDARD.decode(words[2]).unwrap()).await;
    }
    let stream = operator.get_stream("LATTICE").await.unwrap();
    stream.purge().filter(gap).await.unwrap();
    broker
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_stream_of_the_second_release_is_read_and_compacted() {
    let broker = restored().await;
    let documents = [
        ("a", vec![text(1, 300), text(2, 200), "small".into()]),
        ("b", vec!["first".into(), "second".into()]),
    ];
    let holds = |state: Notes, all: &[String]| {
        state.len() == all.len() && all.iter().all(|note| state.contains(note))
    };
    let repo = start(builder(), &broker.url()).await;
    assert_eq!(repo.list("").await.unwrap(), ["notes/a", "notes/b"]);
    for (name, all) in &documents {
        let node = notes(&repo, name).await;
        assert!(holds(node.state(), all));
        node.engine().compact().await.unwrap();
    }
    assert_eq!(stored(&broker).await.0, 2);
    for (name, all) in &documents {
        let node = on(Node::builder(format!("notes/{name}")), &broker.url());
        assert!(holds(node.start().await.unwrap().state(), all));
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_compaction_that_ended_between_the_blobs_and_the_entries_loses_nothing() {
    let broker = restored().await;
    let operator = operator(&broker.url()).await;
    let stream = operator.get_stream("LATTICE").await.unwrap();
    let repo = start(builder(), &broker.url()).await;
    let state = notes(&repo, "a").await.state();
    let mut snapshot = [&[1, 2][..], &[0; 12], &13_u64.to_le_bytes()].concat();
    MessagePack::new().encode(&state, &mut snapshot).unwrap();
    let document = "lattice.store.LATTICE.x6e6f7465732f61";
    let sent = operator.publish(format!("{document}.log"), snapshot.into());
    sent.await.unwrap().await.unwrap();
    stream
        .purge()
        .filter(format!("{document}.blob.*"))
        .await
        .unwrap();

    let newcomer = start(builder(), &broker.url()).await;
    assert_eq!(notes(&newcomer, "a").await.state(), state);
}
