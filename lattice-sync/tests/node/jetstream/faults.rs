//! Brokers that answer falsely.

use std::sync::{
    Arc,
    atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
};

use lattice_core::prelude::*;
use serde_json::json;
use tokio::{runtime::Handle, task::block_in_place};

use super::{Notes, SETTINGS, forger::Forger, on, operator, repo, start, stored, text};
use crate::{
    nats::broker::Broker,
    support::{builder, until},
};

const NO_MESSAGE: &str = r#"{"error":{"code":404,"err_code":10037}}"#;

#[tokio::test]
#[ignore = "needs nats-server"]
async fn an_ack_of_a_snapshot_that_was_never_stored_purges_nothing() {
    // NATS 2.10 gives the first to a retried message id. The second names another's entry.
    for (sequence, len) in [(0, 20_000), (1, 20_000), (0, 10), (1, 10)] {
        let broker = Broker::start(SETTINGS).await;
        let is_lying = Arc::new(AtomicBool::new(false));
        let lies = Arc::clone(&is_lying);
        let forger = Forger::to(broker.address, move |subject, _| {
            (lies.load(SeqCst) && subject.ends_with(".log"))
                .then(|| format!(r#"{{"stream":"LATTICE","seq":{sequence},"duplicate":true}}"#))
        });
        let forger = forger.await;
        let node = on(builder::<Notes>(), &forger.url).start().await.unwrap();
        node.insert(text(1, len));
        node.flush().await.unwrap();

        is_lying.store(true, SeqCst);
        let outcome = node.engine().compact().await;
        assert_eq!(start::<Notes>(&broker).await.state(), node.state());
        outcome.unwrap_err();

        is_lying.store(false, SeqCst);
        until(async || node.engine().compact().await.is_ok()).await;
        assert_eq!(start::<Notes>(&broker).await.state(), node.state());
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_false_ack_of_a_small_write_or_of_a_part_confirms_nothing() {
    for (words, len) in [(".log", 10), (".blob.", 20_000)] {
        let broker = Broker::start(SETTINGS).await;
        let is_lying = Arc::new(AtomicBool::new(false));
        let lies = Arc::clone(&is_lying);
        let forger = Forger::to(broker.address, move |subject, _| {
            (subject.contains(words) && lies.swap(false, SeqCst))
                .then(|| r#"{"stream":"LATTICE","seq":1}"#.into())
        });
        let forger = forger.await;
        let node = on(builder::<Notes>(), &forger.url).start().await.unwrap();
        is_lying.store(true, SeqCst);
        node.insert(text(1, len));
        until(async || node.flush().await.is_ok()).await;
        assert_eq!(start::<Notes>(&broker).await.state(), node.state());
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_lagging_leader_hides_nothing_from_a_start() {
    let broker = Broker::start(SETTINGS).await;
    let first = start::<GCounter>(&broker).await;
    first.inc();
    first.engine().shutdown().await.unwrap();
    let reads = AtomicUsize::new(0);
    let forger = Forger::to(broker.address, move |subject, _| {
        (subject.contains(".MSG.GET.") && reads.fetch_add(1, SeqCst) < 3).then(|| NO_MESSAGE.into())
    });
    let forger = forger.await;
    let second = on(builder::<GCounter>(), &forger.url).start().await;
    assert_eq!(second.unwrap().state().value(), 1);
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_stream_that_acks_before_it_writes_is_refused() {
    let broker = Broker::start(SETTINGS).await;
    start::<GCounter>(&broker).await;
    let operator = operator(&broker.url()).await;
    let info = operator.request("STREAM.INFO.LATTICE", &json!({})).await;
    let mut info: serde_json::Value = info.unwrap();
    // Only NATS 2.12 and later have the setting.
    info["config"]["persist_mode"] = "async".into();
    let forger = Forger::to(broker.address, move |subject, _| {
        subject.contains(".INFO.").then(|| info.to_string())
    });
    let forger = forger.await;
    let refused = on(builder::<GCounter>(), &forger.url).start().await;
    assert!(refused.unwrap_err().to_string().contains("persist_mode"));
}

/// As when the broker that keeps the stream is not the one that the repo talks to.
#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_number_that_has_a_new_time_shows_that_the_stream_went_back() {
    let broker = Broker::start(SETTINGS).await;
    let looks = Arc::new(AtomicUsize::new(0));
    let count = Arc::clone(&looks);
    let forger = Forger::to(broker.address, move |subject, body| {
        count.fetch_add(subject.contains(".INFO.").into(), SeqCst);
        let query: serde_json::Value = serde_json::from_slice(body).ok()?;
        let message = json!({ "subject": "any", "seq": 2, "time": "2020-01-01T00:00:00Z" });
        (query["next_by_subj"] == "lattice.store.LATTICE.>" && query["seq"] == 2)
            .then(|| json!({ "message": message }).to_string())
    });
    let forger = forger.await;
    let idle = repo::start(repo::builder(), &forger.url).await;
    let node = repo::notes(&idle, "a").await;
    for note in ["kept", "lost"] {
        node.insert(note.into());
        node.flush().await.unwrap();
    }
    let before = looks.load(SeqCst);
    until(async || looks.load(SeqCst) > before + 1).await;

    let other = repo::start(repo::builder(), &broker.url()).await;
    let stream = operator(&broker.url()).await.get_stream("LATTICE").await;
    stream.unwrap().delete_message(2).await.unwrap();
    repo::notes(&other, "b").await.insert("past the end".into());
    until(async || stored(&broker).await.0 == 3).await;
    assert_eq!(repo::notes(&other, "a").await.state(), node.state());
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs nats-server"]
async fn a_load_that_a_compaction_overtakes_at_its_last_step_misses_nothing() {
    let broker = Broker::start(SETTINGS).await;
    let writer = repo::start(repo::builder(), &broker.url()).await;
    let node = repo::notes(&writer, "a").await;
    for note in ["replaced", "left"] {
        node.insert(note.into());
        node.flush().await.unwrap();
    }
    let state = node.state();
    writer.shutdown().await.unwrap();
    let operator = operator(&broker.url()).await;
    let stream = operator.get_stream("LATTICE").await.unwrap();
    let first = stream.get_raw_message(1).await.unwrap();
    // The same record, as a snapshot that replaces the first entry.
    let (author, record) = first.payload[2..].split_at(12);
    let snapshot = [&[1, 2], author, &1_u64.to_le_bytes(), record].concat();
    let is_done = AtomicBool::new(false);
    let forger = Forger::to(broker.address, move |_, body| {
        let query: serde_json::Value = serde_json::from_slice(body).ok()?;
        if query["seq"] != 3 || is_done.swap(true, SeqCst) {
            return None;
        }
        let compact = async {
            let sent = operator.publish(first.subject.clone(), snapshot.clone().into());
            sent.await.unwrap().await.unwrap();
            stream.purge().sequence(2).await.unwrap();
        };
        block_in_place(|| Handle::current().block_on(compact));
        Some(NO_MESSAGE.into())
    });
    let forger = forger.await;
    let reader = repo::start(repo::builder(), &forger.url).await;
    assert_eq!(repo::notes(&reader, "a").await.state(), state);
}
