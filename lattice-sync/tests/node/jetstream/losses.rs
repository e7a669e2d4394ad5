//! Streams that go back, vanish or fill up.

use std::{
    fs,
    path::Path,
    time::{Duration, Instant},
};

use async_nats::jetstream::stream::Config;
use lattice_core::prelude::*;
use tokio::time::sleep;

use super::{
    Notes, SETTINGS, limit, operator,
    repo::{self, notes},
    start, stored, text,
};
use crate::{nats::broker::Broker, support::until};

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let to = to.join(entry.file_name());
        match entry.path().is_dir() {
            true => copy_folder(&entry.path(), &to),
            false => drop(fs::copy(entry.path(), to).unwrap()),
        }
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn idle_documents_are_repaired_in_a_stream_that_went_back_and_was_written_past_its_end() {
    let data = tempfile::tempdir().unwrap();
    let (present, past) = (data.path().join("present"), data.path().join("past"));
    let settings = |folder: &Path| format!("jetstream {{ store_dir: {folder:?} }}");
    let mut broker = Broker::start(&settings(&present)).await;
    let idle = repo::start(repo::builder(), &broker.url()).await;
    let nodes = [notes(&idle, "a").await, start::<Notes>(&broker).await];
    for note in ["kept", "lost"] {
        if note == "lost" {
            copy_folder(&present, &past);
        }
        for node in &nodes {
            node.insert(note.into());
            node.flush().await.unwrap();
        }
    }
    broker.kill();

    // On another port, so that the idle hosts never see the stream while it is short.
    let elsewhere = Broker::start(&settings(&past)).await;
    let other = repo::start(repo::builder(), &elsewhere.url()).await;
    assert!(notes(&other, "a").await.state().len() < 2);
    let busy = notes(&other, "b").await;
    for round in 0..10 {
        busy.insert(round.to_string());
        busy.flush().await.unwrap();
    }
    other.shutdown().await.unwrap();
    drop(elsewhere);

    broker.restart(&settings(&past)).await;
    let newcomer = repo::start(repo::builder(), &broker.url()).await;
    for reader in [notes(&newcomer, "a").await, start(&broker).await] {
        until(async || reader.state().len() == 2).await;
    }
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_repo_and_an_idle_node_wait_for_a_deleted_stream() {
    let broker = Broker::start(SETTINGS).await;
    let operator = operator(&broker.url()).await;
    let running = repo::start(repo::builder(), &broker.url()).await;
    let (written, idle) = (notes(&running, "a").await, start::<Notes>(&broker).await);
    for node in [&written, &idle] {
        node.insert("before".into());
        node.flush().await.unwrap();
    }
    let stream = operator.get_stream("LATTICE").await.unwrap();
    let config: Config = stream.cached_info().config.clone();
    operator.delete_stream("LATTICE").await.unwrap();

    written.insert("meanwhile".into());
    let errors = [
        written.flush().await.unwrap_err().to_string(),
        running
            .open::<Notes>("notes/b")
            .await
            .unwrap_err()
            .to_string(),
        running.list("").await.unwrap_err().to_string(),
        running.delete("notes/c").await.unwrap_err().to_string(),
    ];
    for error in errors {
        assert!(error.contains("waits for it to be restored"), "{error}");
    }
    // Each host looks at the stream once a second.
    sleep(Duration::from_secs(1)).await;
    operator.get_stream("LATTICE").await.unwrap_err();

    operator.create_stream(config).await.unwrap();
    until(async || written.flush().await.is_ok()).await;
    assert!(notes(&running, "b").await.state().is_bottom());
    let newcomer = repo::start(repo::builder(), &broker.url()).await;
    assert_eq!(notes(&newcomer, "a").await.state().len(), 2);
    let reader = start::<Notes>(&broker).await;
    until(async || reader.state() == idle.state()).await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_full_stream_refuses_one_document_at_once_and_keeps_none_of_its_parts() {
    let broker = Broker::start(SETTINGS).await;
    let repo = repo::start(repo::builder(), &broker.url()).await;
    limit(&broker, 50_000).await;
    let (large, small) = (notes(&repo, "large").await, notes(&repo, "small").await);
    let started = Instant::now();
    large.insert(text(1, 100_000));
    small.insert("fits".into());
    let (refused, saved) = tokio::join!(large.flush(), small.flush());
    let error = refused.unwrap_err().to_string();
    assert!(error.contains("maximum bytes"), "{error}");
    assert!(started.elapsed() < Duration::from_secs(10));
    saved.unwrap();
    until(async || stored(&broker).await.0 == 1).await;

    limit(&broker, -1).await;
    until(async || large.flush().await.is_ok()).await;
}

#[tokio::test]
#[ignore = "needs nats-server"]
async fn a_deletion_takes_the_parts_that_have_no_entry() {
    let broker = Broker::start(SETTINGS).await;
    let operator = operator(&broker.url()).await;
    let repo = repo::start(repo::builder(), &broker.url()).await;
    let node = notes(&repo, "a").await;
    node.insert(text(1, 20_000));
    node.flush().await.unwrap();
    drop(node);
    // Those of `notes/a`, `notes/b` and `notes/c`, as a crash leaves them.
    for letter in 61..=63 {
        let subject = format!("lattice.store.LATTICE.x6e6f7465732f{letter}.blob.1");
        let sent = operator.publish(subject, vec![0; 100].into()).await;
        sent.unwrap().await.unwrap();
    }
    repo.delete("notes/a").await.unwrap();
    repo.delete("notes/b").await.unwrap();
    assert_eq!(stored(&broker).await.0, 1);
}
