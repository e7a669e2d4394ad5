//! One repo and its store.

use std::fs;

use lattice_core::prelude::*;
use lattice_sync::{
    Node, Repo,
    node::NodeError,
    repo::{Kind, RepoError},
};

use crate::support::{Notes, builder, loaded, notes, place, until};

#[tokio::test]
async fn documents_of_several_types_outlast_a_restart_and_load_on_demand() {
    let (_folder, path) = place();
    let odd = format!("notes/*.> /../\0é{}", "x".repeat(111));
    let repo = builder().store(&path).start().await.unwrap();
    repo.open::<Notes>(&odd).await.unwrap().insert("tea".into());
    repo.open::<GCounter>("visits/home")
        .await
        .unwrap()
        .inc_by(3);
    notes(&repo, "never written").await.flush().await.unwrap();
    repo.shutdown().await.unwrap();

    let repo = builder().store(&path).start().await.unwrap();
    assert_eq!(repo.list("").await.unwrap(), [&odd, "visits/home"]);
    assert_eq!(repo.list("v").await.unwrap(), ["visits/home"]);
    assert_eq!((odd.len(), loaded(&repo).await), (128, 0));
    assert!(
        repo.open::<Notes>(&odd)
            .await
            .unwrap()
            .state()
            .contains("tea")
    );
    assert_eq!(
        repo.open::<GCounter>("visits/home")
            .await
            .unwrap()
            .state()
            .value(),
        3
    );
}

#[tokio::test]
async fn mistakes_are_named() {
    let repo = builder()
        .kind::<GCounter>("notes/count/")
        .start()
        .await
        .unwrap();
    let error = async |name: &str| repo.open::<Notes>(name).await.unwrap_err().to_string();
    assert!(error("visits/home").await.contains("GCounter"));
    assert!(error("notes/count/1").await.contains("GCounter"));
    assert!(
        error("board/1")
            .await
            .contains("no kind of document has the name `board/1`")
    );
    assert!(error(&"notes/".repeat(30)).await.contains("128 bytes"));

    let twice = builder()
        .kind::<GCounter>("notes/")
        .start()
        .await
        .unwrap_err();
    assert!(
        twice
            .to_string()
            .contains("two kinds have the prefix `notes/`")
    );

    let node = notes(&repo, "1").await;
    repo.shutdown().await.unwrap();
    node.insert("late".into());
    assert!(matches!(node.flush().await, Err(NodeError::Stopped)));
    assert!(error("notes/2").await.contains("stopped"));
}

/// With no budget, each document leaves as soon as it can, and so races with the next `open`.
#[tokio::test(flavor = "multi_thread")]
async fn no_write_is_lost_in_a_race_with_unloading() {
    let (_folder, path) = place();
    let repo = builder().store(&path).idle_bytes(0).start().await.unwrap();
    let writer = |task: u64| {
        let repo = repo.clone();
        tokio::spawn(async move {
            for round in 0..150 {
                let name = format!("visits/{}", (round + task) % 5);
                let counter: Node<GCounter> = repo.open(name).await.unwrap();
                counter.inc();
                if round % 3 == task % 3 {
                    counter.flush().await.unwrap();
                }
            }
        })
    };
    for task in [0, 1, 2, 3].map(writer) {
        task.await.unwrap();
    }
    until(async || loaded(&repo).await == 0).await;
    for number in 0..5 {
        let counter = repo
            .open::<GCounter>(format!("visits/{number}"))
            .await
            .unwrap();
        assert_eq!(counter.state().value(), 120);
    }
}

#[tokio::test]
async fn a_deleted_document_comes_back_empty_and_under_a_new_id() {
    let (_folder, path) = place();
    for builder in [builder(), builder().store(&path)] {
        let repo = builder.start().await.unwrap();
        let node = notes(&repo, "1").await;
        let id = node.engine().id();
        node.insert("tea".into());
        assert!(matches!(
            repo.delete("notes/1").await,
            Err(RepoError::InUse { .. })
        ));
        drop(node);
        repo.delete("notes/1").await.unwrap();
        assert_eq!(repo.list("").await.unwrap(), [""; 0]);
        let node = notes(&repo, "1").await;
        assert!(node.state().is_empty() && node.engine().id() != id);
    }
}

#[tokio::test]
async fn each_kind_migrates_its_documents_as_they_are_loaded() {
    let (_folder, path) = place();
    let start = async |kind: Kind<GSet<String>>| {
        Repo::builder()
            .versioned_kind(kind)
            .store(&path)
            .start()
            .await
            .unwrap()
    };
    let repo = Repo::builder()
        .kind::<GSet<u8>>("")
        .store(&path)
        .start()
        .await
        .unwrap();
    repo.open::<GSet<u8>>("a").await.unwrap().insert(7);
    repo.shutdown().await.unwrap();

    for (version, words) in [(0, "it is no `"), (1, "it has version 0")] {
        let repo = start(Kind::new("").type_version(version)).await;
        let error = repo.open::<GSet<String>>("a").await.unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
        repo.shutdown().await.unwrap();
    }
    let convert = |old: GSet<u8>| old.iter().map(u8::to_string).collect();
    for kind in [Kind::new("").migrate(0, convert), Kind::new("")] {
        let repo = start(kind.type_version(1)).await;
        assert!(
            repo.open::<GSet<String>>("a")
                .await
                .unwrap()
                .state()
                .contains("7")
        );
        repo.shutdown().await.unwrap();
    }
}

#[tokio::test]
async fn a_single_nodes_store_is_imported_and_never_adopted() {
    let ((folder, single), (_other, path)) = (place(), place());
    let node = Node::<Notes>::builder("old")
        .store(&single)
        .start()
        .await
        .unwrap();
    node.insert("tea".into());
    node.engine().shutdown().await.unwrap();
    let refusal = builder().store(&single).start().await.unwrap_err();
    assert!(refusal.to_string().contains("Repo::import"), "{refusal}");

    let repo = builder().store(&path).start().await.unwrap();
    let missing = folder.path().join("missing");
    assert!(
        repo.import::<Notes>("notes/1", &missing, "old")
            .await
            .is_err()
            && !missing.exists()
    );
    repo.import::<Notes>("notes/1", &single, "old")
        .await
        .unwrap();
    assert_eq!(notes(&repo, "1").await.state(), node.state());
}

#[tokio::test]
async fn flush_fails_while_the_file_is_away_and_then_saves_everything() {
    let (folder, path) = place();
    let away = folder.path().join("away");
    let repo = builder().store(&path).idle_bytes(0).start().await.unwrap();
    fs::rename(&path, &away).unwrap();
    let node = notes(&repo, "1").await;
    node.insert("tea".into());
    assert!(node.flush().await.is_err());
    assert!(
        repo.peers()
            .await
            .iter()
            .any(|status| status.address == "store")
    );
    drop(node);

    fs::rename(&away, &path).unwrap();
    until(async || loaded(&repo).await == 0).await;
    assert!(notes(&repo, "1").await.state().contains("tea"));
}

#[tokio::test]
async fn many_writes_are_folded_into_snapshots() {
    let repo = builder().start().await.unwrap();
    let node = notes(&repo, "1").await;
    for round in 0..100 {
        node.clear();
        node.insert(round.to_string().repeat(500));
        node.flush().await.unwrap();
    }
    assert!(node.engine().stats().await.unwrap().store.unwrap().bytes < 8000);
}

#[tokio::test]
async fn a_large_document_is_stored_compressed_and_comes_back_whole() {
    let (_folder, path) = place();
    let repo = builder().store(&path).start().await.unwrap();
    let long = notes(&repo, "long").await;
    long.insert("so on and ".repeat(400_000));
    long.flush().await.unwrap();
    repo.shutdown().await.unwrap();
    assert!(fs::metadata(&path).unwrap().len() < 2_000_000);

    let repo = builder().store(&path).start().await.unwrap();
    assert!(notes(&repo, "long").await.state() == long.state());
}

/// The committed file must open in every release, so never make it again.
#[tokio::test]
async fn a_file_of_format_1_opens() {
    let (_folder, path) = place();
    let committed = include_bytes!("../fixtures/repo-1.redb.lz4");
    fs::write(
        &path,
        lz4_flex::decompress_size_prepended(committed).unwrap(),
    )
    .unwrap();
    let repo = builder().store(&path).start().await.unwrap();
    assert_eq!(repo.stats().await.unwrap().undelivered_documents, 2);
    assert!(
        notes(&repo, "1")
            .await
            .state()
            .iter()
            .eq(["tea", &"x".repeat(70_000)])
    );
    assert_eq!(
        repo.open::<GCounter>("visits/home")
            .await
            .unwrap()
            .state()
            .value(),
        3
    );
}

#[tokio::test]
async fn compacting_erases_deleted_documents_and_removed_values() {
    let (_folder, path) = place();
    let holds = |text: &str| {
        let bytes = fs::read(&path).unwrap();
        bytes
            .windows(text.len())
            .any(|window| window == text.as_bytes())
    };
    let repo = builder().store(&path).start().await.unwrap();
    notes(&repo, "doomed").await.insert("first secret".into());
    let kept = notes(&repo, "kept").await;
    kept.insert("second secret".into());
    kept.insert("tea".into());
    kept.flush().await.unwrap();
    until(async || holds("first secret") && holds("second secret")).await;

    repo.delete("notes/doomed").await.unwrap();
    kept.remove("second secret");
    kept.engine().compact().await.unwrap();
    repo.compact().await.unwrap();
    assert!(!holds("secret") && !holds("doomed"));

    kept.insert("later".into());
    repo.shutdown().await.unwrap();
    let repo = builder().store(&path).start().await.unwrap();
    assert_eq!(repo.list("").await.unwrap(), ["notes/kept"]);
    assert_eq!(notes(&repo, "kept").await.state(), kept.state());
}
