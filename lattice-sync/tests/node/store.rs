use std::{
    fs,
    path::{Path, PathBuf},
};

use lattice_core::prelude::*;
use lattice_sync::{
    Node,
    node::{Replicated, StartError},
    store::{Store, StoreErrorKind},
    transport::Tcp,
};
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use crate::support::{builder, dialling, listening, soon, until};

#[path = "../fixtures/everything.rs"]
mod everything;
use everything::Everything;

fn place() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("state.redb");
    (folder, path)
}

async fn open<T: Replicated>(store: impl Into<Store<T>>) -> Result<Node<T>, StartError> {
    builder().store(store).start().await
}

async fn edit<T: Replicated>(
    store: impl Into<Store<T>>,
    edit: impl FnOnce(&mut T, ReplicaId),
) -> T {
    let node = open(store).await.unwrap();
    node.mutate(edit).unwrap();
    node.engine().shutdown().await.unwrap();
    node.state()
}

async fn read<T: Replicated>(path: &Path) -> T {
    edit(path, |_, _| {}).await
}

async fn refusal<T: Replicated>(store: impl Into<Store<T>>) -> String {
    open(store).await.unwrap_err().to_string()
}

#[tokio::test]
async fn a_copy_taken_after_flush_holds_the_write_and_never_reuses_an_id() {
    let (folder, path) = place();
    let (a, address) = listening::<GCounter>(builder().store(&path), Tcp::loopback()).await;
    a.inc_by(3);
    a.flush().await.unwrap();
    let copy = folder.path().join("copy.redb");
    fs::copy(&path, &copy).unwrap();
    a.inc_by(3);

    assert_eq!(edit(&copy, GCounter::inc).await.value(), 4);
    let b = dialling::<GCounter>(builder().store(&copy), Tcp::loopback(), address).await;
    until(async || a.state().value() == 7 && b.state().value() == 7).await;
    b.engine().shutdown().await.unwrap();
    assert_eq!(read::<GCounter>(&copy).await.value(), 7);
}

#[tokio::test]
async fn with_a_fixed_id_a_neighbour_has_only_what_the_disk_has() {
    let (folder, path) = place();
    let id = ReplicaId::new(5);
    assert!(matches!(
        builder::<BoundedCounter>().fixed_id(id).start().await,
        Err(StartError::Settings(_))
    ));
    let (a, address) =
        listening::<BoundedCounter>(builder().store(&path).fixed_id(id), Tcp::loopback()).await;
    let b = dialling::<BoundedCounter>(builder(), Tcp::loopback(), address).await;
    let mut changes = b.engine().changes();
    for stock in 1..=5 {
        a.inc();
        soon(changes.recv()).await.unwrap();
        let copy = folder.path().join(format!("copy-{stock}.redb"));
        fs::copy(&path, &copy).unwrap();
        assert_eq!(read::<BoundedCounter>(&copy).await.value(), stock);
    }
    a.engine().shutdown().await.unwrap();
    assert_eq!(
        builder::<BoundedCounter>()
            .store(&path)
            .fixed_id(id)
            .start()
            .await
            .unwrap()
            .dec_by(5),
        Ok(())
    );
}

#[tokio::test]
async fn the_file_follows_the_state_and_not_the_history() {
    let (_folder, path) = place();
    let node = open::<ORMap<u32, nested::LWWRegister<String>>>(&path)
        .await
        .unwrap();
    let write = |key, len| {
        node.mutate(|map, me| map.update(key, |value| value.set(me, "x".repeat(len))))
            .unwrap()
    };
    let mut largest = 0;
    // 30 MB of writes to 1 MB of state.
    for round in 0..300 {
        (0..10).for_each(|key| write((round * 10 + key) % 100, 10_000));
        node.flush().await.unwrap();
        largest = largest.max(fs::metadata(&path).unwrap().len());
    }
    assert!(largest < 10 << 20, "{largest}");

    (0..200).for_each(|key| write(key, 50_000));
    node.flush().await.unwrap();
    (1..200).for_each(|key| node.remove(&key));
    node.engine().shutdown().await.unwrap();
    assert!(fs::metadata(&path).unwrap().len() < 2 << 20);
    assert_eq!(read::<ORMap<_, _>>(&path).await, node.state());
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
struct Old {
    likes: GCounter,
}

#[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
struct New {
    likes: GCounter,
    #[serde(default, skip_serializing_if = "Lattice::is_bottom")]
    tags: GSet<u8>,
}

#[tokio::test]
async fn a_store_opens_with_an_added_field_and_not_without_a_used_one() {
    let (_folder, path) = place();
    edit(&path, |old: &mut Old, me| old.likes.inc(me)).await;
    let new = edit(&path, |new: &mut New, _| new.tags.insert(1)).await;
    assert_eq!(new.likes.value(), 1);
    assert!(refusal::<Old>(&path).await.contains("unknown field `tags`"));
    assert_eq!(read::<New>(&path).await, new);
}

#[tokio::test]
async fn a_migration_runs_once_and_only_whole() {
    let (_folder, path) = place();
    edit(&path, |old: &mut Old, me| old.likes.inc_by(me, 2)).await;
    let upgraded = || Store::<GCounter>::new(&path).version(1);
    assert!(
        refusal::<GCounter>(upgraded())
            .await
            .contains("holds version 0")
    );
    assert!(
        refusal::<GCounter>(
            upgraded().migrate(0, |_: Old| std::panic::resume_unwind(Box::new(())))
        )
        .await
        .contains("after a panic")
    );
    assert_eq!(open::<Old>(&path).await.unwrap().state().likes.value(), 2);
    open::<GCounter>(upgraded().migrate(0, |old: Old| old.likes))
        .await
        .unwrap();
    assert_eq!(
        open::<GCounter>(upgraded()).await.unwrap().state().value(),
        2
    );
    assert!(refusal::<Old>(&path).await.contains("holds version 1"));
}

#[tokio::test]
async fn a_dropped_node_saves_its_writes_and_frees_its_store() {
    let (_folder, path) = place();
    for count in 0..5 {
        let node = open::<GCounter>(&path).await.unwrap();
        assert_eq!(node.state().value(), count);
        node.inc();
    }
}

#[tokio::test]
async fn the_wrong_store_is_refused_and_kept() {
    let (folder, path) = place();
    let written = edit(&path, |set: &mut GSet<String>, _| set.insert("kept".into())).await;
    assert!(
        refusal::<GCounter>(&path)
            .await
            .contains("does not read as")
    );
    let other = Node::<GSet<String>>::builder("other")
        .store(&path)
        .start()
        .await;
    assert!(
        other
            .unwrap_err()
            .to_string()
            .contains("holds the document `test`, not `other`")
    );
    let node = open::<GSet<String>>(&path).await.unwrap();
    assert!(refusal::<GSet<String>>(&path).await.contains("in use"));
    assert_eq!(node.state(), written);

    assert!(
        refusal::<GCounter>(folder.path().join("absent/state.redb"))
            .await
            .contains("cannot be read or written")
    );
    let text = folder.path().join("notes.txt");
    fs::write(&text, "not a database").unwrap();
    assert!(refusal::<GCounter>(&text).await.contains("is not a store"));
    assert_eq!(fs::read_to_string(&text).unwrap(), "not a database");
}

#[tokio::test]
async fn a_later_format_is_refused() {
    let (_folder, path) = place();
    edit(&path, GCounter::inc).await;
    let transaction = redb::Database::open(&path).unwrap().begin_write().unwrap();
    transaction
        .open_table(redb::TableDefinition::<&str, &str>::new("lattice-label"))
        .unwrap()
        .insert("format", "2")
        .unwrap();
    transaction.commit().unwrap();
    assert!(refusal::<GCounter>(&path).await.contains("has format 2"));
}

/// Damage either misses what matters, or is reported. It never shows as a smaller state.
#[tokio::test]
async fn a_damaged_file_never_opens_with_less() {
    let (folder, path) = place();
    let node = open::<GSet<u64>>(&path).await.unwrap();
    for batch in 0..3 {
        (0..500).for_each(|element| node.insert(batch << 40 | element));
        node.flush().await.unwrap();
    }
    let crashed = fs::read(&path).unwrap();
    node.engine().shutdown().await.unwrap();
    let (damaged, mut refused) = (folder.path().join("damaged.redb"), 0);
    for whole in [crashed, fs::read(&path).unwrap()] {
        let flip = |at: usize| [&whole[..at], &[!whole[at]], &whole[at + 1..]].concat();
        let flips = (0..320)
            .step_by(9)
            .chain(
                (320..whole.len())
                    .step_by(2039)
                    .filter(|at| whole[*at] != 0),
            )
            .map(flip);
        for bytes in flips.chain([1, 100, 5000, whole.len() / 2].map(|len| whole[..len].to_vec())) {
            fs::write(&damaged, &bytes).unwrap();
            match open::<GSet<u64>>(&damaged).await {
                Ok(opened) => {
                    assert_eq!(
                        opened.state().len(),
                        1500,
                        "{:?}",
                        bytes.iter().zip(&whole).position(|(a, b)| a != b)
                    );
                    opened.engine().shutdown().await.unwrap();
                }
                Err(StartError::Store(error))
                    if matches!(error.kind(), StoreErrorKind::Corrupt(_)) =>
                {
                    // redb may mark in its header that it has opened the file.
                    assert!(fs::read(&damaged).unwrap().get(320..) == bytes.get(320..));
                    refused += 1;
                }
                Err(error) => panic!("{error}"),
            }
        }
    }
    assert!(refused > 20);
}

/// The committed file must open in every release, so never make it again.
#[tokio::test]
async fn a_file_of_format_1_opens() {
    let (_folder, path) = place();
    fs::write(
        &path,
        lz4_flex::decompress_size_prepended(include_bytes!("../fixtures/store-1.redb.lz4"))
            .unwrap(),
    )
    .unwrap();
    assert_eq!(
        read::<Everything>(&path).await,
        Everything::sample(1, 9000).join(&Everything::sample(2, 3))
    );
}
