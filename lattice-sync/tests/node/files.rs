//! What other programs, and operators, do to a store's file.

use std::{
    fs,
    io::{Seek, SeekFrom, Write},
    path::Path,
};

use lattice_core::prelude::*;
use lattice_sync::Node;

use crate::support::{edit, open, place, read, refusal, until};

/// A running node whose store holds 2, and a backup from when it held 1.
async fn node_and_backup(path: &Path) -> (Node<GCounter>, Vec<u8>) {
    edit(path, GCounter::inc).await;
    let backup = fs::read(path).unwrap();
    let node = open::<GCounter>(path).await.unwrap();
    node.inc();
    node.flush().await.unwrap();
    (node, backup)
}

#[tokio::test]
async fn a_file_that_takes_the_place_of_the_store_is_reported_and_left_alone() {
    let renamed_over = |path: &Path, backup: &[u8]| {
        fs::write(path.with_extension("backup"), backup).unwrap();
        fs::rename(path.with_extension("backup"), path).unwrap();
    };
    let copied_over = |path: &Path, backup: &[u8]| fs::write(path, backup).unwrap();
    let emptied = |path: &Path, _: &[u8]| fs::write(path, []).unwrap();
    for meddle in [renamed_over, copied_over, emptied] {
        let (_folder, path) = place();
        let (node, backup) = node_and_backup(&path).await;
        meddle(&path, &backup);
        let theirs = fs::read(&path).unwrap();
        node.inc();
        let error = node.flush().await.unwrap_err().to_string();
        assert!(error.contains("replaced or overwritten"), "{error}");
        assert!(node.engine().shutdown().await.is_err());
        assert!(fs::read(&path).unwrap() == theirs);
    }
}

#[tokio::test]
async fn a_deleted_or_moved_file_is_back_before_anything_is_confirmed() {
    let (folder, path) = place();
    let (node, _) = node_and_backup(&path).await;
    let saved = async || {
        let copy = folder.path().join("copy");
        fs::copy(&path, &copy).unwrap();
        read::<GCounter>(&copy).await.value()
    };
    fs::remove_file(&path).unwrap();
    node.flush().await.unwrap();
    assert_eq!(saved().await, 2);

    fs::rename(&path, folder.path().join("moved")).unwrap();
    node.inc();
    node.flush().await.unwrap();
    assert_eq!(saved().await, 3);

    fs::write(&path, "another file").unwrap();
    node.flush().await.unwrap_err();
    fs::remove_file(&path).unwrap();
    until(async || path.exists()).await;
    assert_eq!(saved().await, 3);

    fs::remove_file(&path).unwrap();
    node.engine().shutdown().await.unwrap();
    assert_eq!(saved().await, 3);
}

#[tokio::test]
async fn damage_to_a_running_store_is_not_confirmed() {
    let (_folder, path) = place();
    let (node, _) = node_and_backup(&path).await;
    let mut file = fs::OpenOptions::new().write(true).open(&path).unwrap();
    let len = file.metadata().unwrap().len() as usize;
    file.seek(SeekFrom::Start(4096)).unwrap();
    file.write_all(&vec![0; len - 4096]).unwrap();
    // The clock of a file system is coarse.
    file.set_modified(std::time::UNIX_EPOCH).unwrap();
    assert!(
        node.flush()
            .await
            .unwrap_err()
            .to_string()
            .contains("is damaged")
    );
}

fn any_file_holds(folder: &Path, text: &str) -> bool {
    fs::read_dir(folder).unwrap().any(|entry| {
        let bytes = fs::read(entry.unwrap().path()).unwrap();
        bytes
            .windows(text.len())
            .any(|window| window == text.as_bytes())
    })
}

#[tokio::test]
async fn a_removed_secret_leaves_the_file() {
    const SECRET: &str = "hunter2-hunter2";

    let (folder, path) = place();
    let node = open::<ORSet<String>>(&path).await.unwrap();
    node.insert("kept".into());
    let write_and_remove = async || {
        node.insert(SECRET.into());
        node.flush().await.unwrap();
        node.remove(SECRET);
        node.flush().await.unwrap();
        assert!(any_file_holds(folder.path(), SECRET));
    };
    write_and_remove().await;
    node.engine().compact().await.unwrap();
    assert!(!any_file_holds(folder.path(), SECRET));
    assert!(refusal::<ORSet<String>>(&path).await.contains("in use"));

    write_and_remove().await;
    let crashed = fs::read(&path).unwrap();
    node.engine().shutdown().await.unwrap();
    assert!(!any_file_holds(folder.path(), SECRET));

    // After a crash in the middle of a compaction, a run without writes cleans up too.
    fs::write(&path, &crashed).unwrap();
    fs::write(path.with_added_extension("00c0ffee00c0ffee.new"), &crashed).unwrap();
    fs::write(path.with_added_extension("2024.new"), "not ours").unwrap();
    assert!(read::<ORSet<String>>(&path).await.iter().eq(["kept"]));
    assert!(!any_file_holds(folder.path(), SECRET));
    assert!(any_file_holds(folder.path(), "not ours"));
}

#[tokio::test(flavor = "multi_thread")]
async fn writes_during_compactions_are_kept() {
    let (folder, path) = place();
    let node = open::<GSet<u32>>(&path).await.unwrap();
    let write = async {
        for element in 0..200 {
            node.insert(element);
            node.flush().await.unwrap();
        }
    };
    let compact = async {
        for _ in 0..20 {
            node.engine().compact().await.unwrap();
        }
    };
    tokio::join!(write, compact);
    let copy = folder.path().join("copy");
    fs::copy(&path, &copy).unwrap();
    assert_eq!(read::<GSet<u32>>(&copy).await.len(), 200);
}

#[tokio::test]
async fn a_store_whose_folder_is_gone_confirms_nothing() {
    let (folder, path) = place();
    let (node, _) = node_and_backup(&path).await;
    fs::remove_dir_all(&folder).unwrap();
    node.inc();
    let error = node.flush().await.unwrap_err().to_string();
    assert!(error.contains("deleted or moved"), "{error}");
    assert!(node.engine().shutdown().await.is_err());
}

#[tokio::test]
async fn a_file_that_was_only_touched_goes_on() {
    let (_folder, path) = place();
    let (node, _) = node_and_backup(&path).await;
    let file = fs::File::open(&path).unwrap();
    file.set_modified(std::time::UNIX_EPOCH).unwrap();
    node.inc();
    node.flush().await.unwrap();
    node.engine().shutdown().await.unwrap();
    assert_eq!(read::<GCounter>(&path).await.value(), 3);
}

#[tokio::test]
async fn another_programs_database_is_refused_and_untouched() {
    const TABLE: redb::TableDefinition<u8, u8> = redb::TableDefinition::new("theirs");
    const MULTIMAP: redb::MultimapTableDefinition<u8, u8> =
        redb::MultimapTableDefinition::new("theirs");
    let fillings: [fn(&redb::WriteTransaction); 3] = [
        |_| {},
        |transaction| drop(transaction.open_table(TABLE).unwrap()),
        |transaction| drop(transaction.open_multimap_table(MULTIMAP).unwrap()),
    ];
    for fill in fillings {
        let (_folder, path) = place();
        let database = redb::Database::create(&path).unwrap();
        let transaction = database.begin_write().unwrap();
        fill(&transaction);
        transaction.commit().unwrap();
        let crashed = fs::read(&path).unwrap();
        drop(database);
        for bytes in [fs::read(&path).unwrap(), crashed] {
            fs::write(&path, &bytes).unwrap();
            let error = refusal::<GCounter>(&path).await;
            assert!(error.contains("another program's redb database"), "{error}");
            assert!(fs::read(&path).unwrap() == bytes);
        }
    }
}

#[tokio::test]
async fn a_store_of_another_type_or_document_is_untouched() {
    let (_folder, path) = place();
    edit(&path, |set: &mut GSet<String>, _| set.insert("kept".into())).await;
    let bytes = fs::read(&path).unwrap();
    refusal::<GCounter>(&path).await;
    let other = Node::<GSet<String>>::builder("other").store(&path);
    other.start().await.unwrap_err();
    assert!(fs::read(&path).unwrap() == bytes);
}

#[tokio::test]
async fn a_program_that_uses_redb_itself_is_locked_out() {
    let (_folder, path) = place();
    let _node = open::<GCounter>(&path).await.unwrap();
    let refused = redb::Database::open(&path).unwrap_err();
    assert!(matches!(refused, redb::DatabaseError::DatabaseAlreadyOpen));
}

#[cfg(unix)]
mod unix {
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    fn mode(path: &Path) -> u32 {
        fs::metadata(path).unwrap().permissions().mode() & 0o777
    }

    #[tokio::test]
    async fn a_new_store_is_private_and_a_chosen_mode_is_kept() {
        let (folder, path) = place();
        let empty = folder.path().join("empty");
        fs::write(&empty, []).unwrap();
        for path in [&path, &empty] {
            edit(path, GCounter::inc).await;
            assert_eq!(mode(path), 0o600);
        }
        fs::set_permissions(&path, PermissionsExt::from_mode(0o640)).unwrap();
        edit(&path, GCounter::inc).await;
        assert_eq!(mode(&path), 0o640);
    }

    #[tokio::test]
    async fn a_symbolic_link_is_followed_and_stays_a_link() {
        let (folder, link) = place();
        symlink("real.redb", &link).unwrap();
        edit(&link, GCounter::inc).await;
        edit(&link, GCounter::inc).await;
        assert!(link.is_symlink());
        let real = folder.path().join("real.redb");
        assert_eq!(read::<GCounter>(&real).await.value(), 2);
    }
}

#[tokio::test]
async fn a_dropped_node_does_not_write_its_deleted_file_again() {
    for is_written in [false, true] {
        let (_folder, path) = place();
        let node = open::<GCounter>(&path).await.unwrap();
        if is_written {
            node.inc();
            node.flush().await.unwrap();
        }
        let mut changes = node.engine().changes();
        fs::remove_file(&path).unwrap();
        drop(node);
        assert!(changes.recv().await.is_none());
        tokio::time::sleep(std::time::Duration::from_millis(200)).await;
        assert!(!path.exists());
    }
}
