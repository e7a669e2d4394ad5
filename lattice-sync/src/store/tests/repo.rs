//! What a repo's file costs, and what it leaves behind.

use std::fs;

use super::*;

#[tokio::test]
async fn a_long_name_costs_a_large_document_no_disk() {
    let record = noise(&mut fastrand::Rng::with_seed(1), 4 << 20);
    for len in [1, 103, 104, 128] {
        let (_folder, path) = place();
        let file = repo(&path).await;
        commit(&file, delta(&"n".repeat(len), None, &record))
            .await
            .unwrap();
        file.close(true).await;
        // The file grows in steps, so its length would not tell.
        let database = redb::Database::open(&path).unwrap();
        let stats = database.begin_write().unwrap().stats().unwrap();
        let bytes = stats.allocated_pages() as usize * stats.page_size();
        assert!(
            bytes < record.len() / 10 * 11,
            "{bytes} for a name of {len}"
        );
    }
}

#[tokio::test]
async fn a_deletion_begins_an_era_for_few_others_and_erasing_leaves_no_name() {
    let (_folder, path) = place();
    let file = repo(&path).await;
    let mut change = delta("doomed", None, "secret");
    (change.is_undelivered, change.seal) = (true, seal(1));
    let before = commit(&file, change).await.unwrap().era;
    file.delete("doomed").await.unwrap();
    file.erase().await.unwrap();
    assert_ne!(file.read("doomed", None).await.unwrap().era, before);
    assert_eq!(file.read("kept", None).await.unwrap().era, before);
    let bytes = fs::read(&path).unwrap();
    assert!(positions(&bytes, b"doomed").is_empty() && positions(&bytes, b"secret").is_empty());
}

#[tokio::test]
async fn a_commit_that_changes_nothing_writes_nothing_and_still_needs_the_file() {
    let (_folder, path) = place();
    let file = repo(&path).await;
    let held = commit(&file, delta("a", None, "one")).await.unwrap().span;
    let bytes = fs::read(&path).unwrap();
    commit(&file, probe("a", held)).await.unwrap();
    assert!(fs::read(&path).unwrap() == bytes);
    fs::remove_file(&path).unwrap();
    commit(&file, probe("a", held)).await.unwrap_err();
    file.erase().await.unwrap_err();
    assert!(!path.exists());
}
