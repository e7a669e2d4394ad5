//! A program of its own, since all threads share the working directory.

use std::{env::set_current_dir, fs};

use lattice_core::prelude::*;
use lattice_sync::Node;

#[tokio::test]
async fn a_relative_path_keeps_its_meaning_after_a_chdir() {
    let start = |document| {
        Node::<GCounter>::builder(document)
            .store("state.redb")
            .start()
    };
    let [ours, theirs] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    set_current_dir(&theirs).unwrap();
    start("theirs")
        .await
        .unwrap()
        .engine()
        .shutdown()
        .await
        .unwrap();
    let their_bytes = fs::read("state.redb").unwrap();

    set_current_dir(&ours).unwrap();
    let node = start("ours").await.unwrap();
    set_current_dir(&theirs).unwrap();
    // A failed write, after which the store is opened again.
    fs::write(ours.path().join("state.redb"), "overwritten").unwrap();
    node.inc();
    node.flush().await.unwrap_err();
    fs::remove_file(ours.path().join("state.redb")).unwrap();
    node.inc();
    node.engine().shutdown().await.unwrap();
    assert!(fs::read("state.redb").unwrap() == their_bytes);

    set_current_dir(&ours).unwrap();
    assert_eq!(start("ours").await.unwrap().state().value(), 2);
}
