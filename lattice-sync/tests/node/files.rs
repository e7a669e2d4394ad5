//! What other programs, and operators, do to a store's file.

use std::{fs, path::Path};

use lattice_core::prelude::*;
use lattice_sync::Node;

use crate::support::{edit, open, place, read, refusal};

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
