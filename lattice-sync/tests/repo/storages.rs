//! A repo on a storage of the user's, which misbehaves.

use std::{
    io,
    panic::resume_unwind,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
};

use lattice_core::prelude::*;
use lattice_sync::{
    node::StartError,
    storage::{Change, Opened, Opening, Place, Result, Span, Storage, Tail},
};

use crate::support::{builder, notes, soon, until};

/// It keeps nothing. A whole commit fails, hangs or is answered wrongly if a document's name says so.
#[derive(Default)]
struct Picky(Arc<AtomicUsize>);

impl Storage for Picky {
    async fn open(&mut self, _: Opening) -> Result<Opened> {
        Ok(Opened::default())
    }

    async fn read(&self, name: &str, _: Option<Span>) -> Result<Tail> {
        match name {
            "notes/panic" => resume_unwind(Box::new("out of order")),
            _ => Ok(Tail::default()),
        }
    }

    async fn commit(&self, changes: Vec<Change>) -> Vec<Result<Tail>> {
        let number = self.0.fetch_add(1, Ordering::Relaxed) as u64;
        let (first, last) = (Place::default(), Place { number, stamp: 0 });
        let mut tail = Tail::default();
        let has = |word| changes.iter().any(|change| change.name.contains(word));
        if has("hang") {
            std::future::pending::<()>().await;
        }
        tail.span = Some(Span { first, last }).filter(|_| !has("sloppy"));
        let outcome = match has("full") {
            true => Err(io::Error::other("no room").into()),
            false => Ok(tail),
        };
        vec![outcome; changes.len()]
    }

    async fn delete(&self, _: &str) -> Result<()> {
        Ok(())
    }

    async fn undelivered(&self) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    async fn list(&self, _: &str) -> Result<Vec<String>> {
        Ok(Vec::new())
    }
}

#[tokio::test]
async fn a_document_that_fails_whole_commits_ends_up_failing_alone() {
    let repo = builder().storage(Picky::default()).start().await.unwrap();
    let mut nodes = Vec::new();
    for name in ["a", "b", "c", "full 1", "full 2", "x", "y", "z"] {
        nodes.push((name, notes(&repo, name).await));
    }
    nodes.iter().for_each(|(_, node)| node.insert("tea".into()));
    for (name, node) in &nodes {
        match name.contains("full") {
            true => assert_eq!(node.flush().await.unwrap_err().to_string(), "no room"),
            false => until(async || node.flush().await.is_ok()).await,
        }
    }
}

#[tokio::test]
async fn a_shutdown_on_a_failing_store_takes_few_commits() {
    let commits = Arc::<AtomicUsize>::default();
    let repo = builder()
        .storage(Picky(Arc::clone(&commits)))
        .start()
        .await
        .unwrap();
    for number in 0..100 {
        notes(&repo, &format!("full {number}"))
            .await
            .insert("tea".into());
    }
    until(async || commits.load(Ordering::Relaxed) >= 20).await;
    let before = commits.load(Ordering::Relaxed);
    soon(repo.shutdown()).await.unwrap_err();
    assert!(commits.load(Ordering::Relaxed) - before < 40);
}

#[tokio::test]
async fn a_panic_in_a_storage_fails_only_that_call() {
    let repo = builder().storage(Picky::default()).start().await.unwrap();
    let error = repo
        .open::<crate::support::Notes>("notes/panic")
        .await
        .unwrap_err();
    assert!(
        error.to_string().contains("panicked: out of order"),
        "{error}"
    );
    notes(&repo, "1").await.flush().await.unwrap();
}

#[tokio::test]
async fn an_id_is_reused_only_where_the_storage_keeps_one() {
    for builder in [builder(), builder().storage(Picky::default())] {
        let refused = builder.reuse_id().start().await;
        assert!(matches!(refused, Err(StartError::Settings { .. })));
    }
}

#[tokio::test]
async fn an_answer_that_cannot_be_true_confirms_nothing() {
    let repo = builder().storage(Picky::default()).start().await.unwrap();
    let node = notes(&repo, "sloppy").await;
    node.insert("tea".into());
    let error = node.flush().await.unwrap_err().to_string();
    assert!(error.contains("`span` ends before"), "{error}");
}

#[tokio::test]
async fn a_commit_that_hangs_holds_up_only_its_own_documents() {
    let commits = Arc::<AtomicUsize>::default();
    let repo = builder()
        .storage(Picky(Arc::clone(&commits)))
        .start()
        .await
        .unwrap();
    notes(&repo, "hang").await.insert("tea".into());
    until(async || commits.load(Ordering::Relaxed) > 0).await;
    let other = notes(&repo, "other").await;
    other.insert("tea".into());
    soon(other.flush()).await.unwrap();
}
