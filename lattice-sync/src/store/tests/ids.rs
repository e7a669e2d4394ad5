//! When a repo's file lets its id go on.

use std::fs;

use super::*;

/// Starts, and appends a record.
async fn start(path: &Path) -> (RepoFile, ReplicaId) {
    let (file, id) = try_repo(path, true).await.unwrap();
    commit(&file, delta("a", None, "write")).await.unwrap();
    (file, id.unwrap())
}

async fn run(path: &Path) -> ReplicaId {
    let (file, id) = start(path).await;
    file.close(true).await;
    id
}

#[tokio::test]
async fn the_id_outlives_stops_drops_and_erasing() {
    let (_folder, path) = place();
    let id = run(&path).await;
    assert_eq!(start(&path).await.1, id);
    let (file, _) = start(&path).await;
    file.delete("a").await.unwrap();
    file.erase().await.unwrap();
    drop(file);
    assert_eq!(run(&path).await, id);
}

#[tokio::test]
async fn a_restored_file_is_noticed_also_once_it_has_grown_without_the_witness() {
    for records_between in [0, 5] {
        let (_folder, path) = place();
        let id = run(&path).await;
        let backup = fs::read(&path).unwrap();
        run(&path).await;
        fs::write(&path, backup).unwrap();
        if records_between > 0 {
            let changes = (0..records_between).map(|name| delta(&name.to_string(), None, "x"));
            repo(&path).await.commit(changes.collect()).await;
        }
        assert_ne!(run(&path).await, id);
    }
}

#[tokio::test]
async fn a_witness_that_is_restored_too_or_lost_vouches_for_nothing() {
    let (_folder, path) = place();
    let paths = [path.clone(), path.with_added_extension("id")];
    let (file, id) = start(&path).await;
    let backups = paths.clone().map(|path| fs::read(path).unwrap());
    commit(&file, delta("b", None, "write")).await.unwrap();
    file.close(true).await;
    (paths.iter().zip(backups)).for_each(|(path, backup)| fs::write(path, backup).unwrap());
    let mut ids = vec![id, run(&path).await];

    let testimony = fs::read(&paths[1]).unwrap();
    fs::write(&paths[1], &testimony[..testimony.len() - 1]).unwrap();
    ids.push(run(&path).await);
    fs::remove_file(&paths[1]).unwrap();
    ids.push(run(&path).await);
    // No witness can be put here.
    fs::remove_file(&paths[1]).unwrap();
    fs::create_dir(&paths[1]).unwrap();
    ids.extend([run(&path).await, run(&path).await]);
    assert_eq!(std::collections::BTreeSet::from_iter(&ids).len(), ids.len());
}

#[tokio::test]
async fn there_is_no_witness_unless_the_id_is_reused() {
    let (folder, path) = place();
    let (file, id) = try_repo(&path, false).await.unwrap();
    commit(&file, delta("a", None, "write")).await.unwrap();
    file.close(true).await;
    assert_eq!((id, fs::read_dir(&folder).unwrap().count()), (None, 1));
}
