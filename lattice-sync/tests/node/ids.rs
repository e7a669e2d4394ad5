//! When a node may write under the id of its last run.

use std::{fs, path::Path};

use lattice_core::prelude::*;
use lattice_sync::{Node, node::StartError};

use crate::support::{builder, place};

async fn start(path: &Path) -> Node<GCounter> {
    builder().store(path).reuse_id().start().await.unwrap()
}

/// Writes once, stops cleanly, and returns the id.
async fn run(path: &Path) -> ReplicaId {
    let node = start(path).await;
    node.inc();
    node.engine().shutdown().await.unwrap();
    node.engine().id()
}

#[tokio::test]
async fn clean_restarts_do_not_grow_the_state() {
    let (_folder, path) = place();
    let first = run(&path).await;
    for _ in 1..30 {
        assert_eq!(run(&path).await, first);
        // Nor does a run without writes lose the id.
        start(&path).await.engine().shutdown().await.unwrap();
    }
    let state = start(&path).await.state();
    assert_eq!((state.value(), state.irreducible_count()), (30, 1));
}

#[tokio::test]
async fn a_crash_a_copy_and_a_restore_each_take_a_fresh_id() {
    let (folder, path) = place();
    let first = run(&path).await;
    let backup = fs::read(&path).unwrap();
    let copy = folder.path().join("copy.redb");
    fs::write(&copy, &backup).unwrap();
    assert_ne!(run(&copy).await, first);

    assert_eq!(run(&path).await, first);
    fs::write(&path, &backup).unwrap();
    let second = run(&path).await;
    assert_ne!(second, first);

    // The very same file, as a kill right after the start leaves it.
    let node = start(&path).await;
    assert_eq!(node.engine().id(), second);
    let crashed = fs::read(&path).unwrap();
    node.engine().shutdown().await.unwrap();
    fs::write(&path, crashed).unwrap();
    assert_ne!(run(&path).await, second);
}

#[tokio::test]
async fn reuse_needs_a_store_and_no_fixed_id() {
    let (_folder, path) = place();
    let fixed = builder().store(&path).fixed_id(ReplicaId::new(1));
    for builder in [builder::<GCounter>(), fixed] {
        let refused = builder.reuse_id().start().await;
        assert!(matches!(refused, Err(StartError::Settings { .. })));
    }
}
