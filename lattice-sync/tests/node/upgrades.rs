//! Stores and neighbours of other versions.

use std::fs;

use lattice_core::prelude::*;
use lattice_sync::{Config, node::StartError, store::Store, transport::Tcp};
use serde::{Deserialize, Serialize};

use crate::support::{
    builder, dialling, edit, listening, open, place, read, refusal, until, until_problem,
};

#[path = "../fixtures/everything.rs"]
mod everything;
use everything::Everything;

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
    let store = || Store::<GCounter>::new(&path);
    let upgraded = async |store| {
        builder::<GCounter>()
            .type_version(1)
            .store(store)
            .start()
            .await
    };
    assert!(
        upgraded(store())
            .await
            .unwrap_err()
            .to_string()
            .contains("holds version 0")
    );
    let unraised = open(store().migrate(0, |old: Old| old.likes)).await;
    assert!(matches!(unraised, Err(StartError::Settings { .. })));
    let panicking = store().migrate(0, |_: Old| std::panic::resume_unwind(Box::new(())));
    assert!(
        upgraded(panicking)
            .await
            .unwrap_err()
            .to_string()
            .contains("after a panic")
    );
    assert_eq!(open::<Old>(&path).await.unwrap().state().likes.value(), 2);
    upgraded(store().migrate(0, |old: Old| old.likes))
        .await
        .unwrap();
    assert_eq!(upgraded(store()).await.unwrap().state().value(), 2);
    assert!(refusal::<Old>(&path).await.contains("holds version 1"));
}

#[tokio::test]
async fn stores_that_differ_are_converted_apart_and_then_agree() {
    type Shop<Price> = (LWWRegister<Price>, ORSet<Price>);

    let ((_a, first), (_b, second)) = (place(), place());
    edit(&first, |shop: &mut Shop<u8>, me| shop.1.insert(me, 1)).await;
    fs::copy(&first, &second).unwrap();
    let here = edit(&first, |shop: &mut Shop<u8>, me| {
        shop.0.set(me, 9);
        shop.1.remove(&1);
        shop.1.insert(me, 2);
    })
    .await;
    let there = edit(&second, |shop: &mut Shop<u8>, me| {
        shop.0.set(me, 3);
        shop.1.insert(me, 4);
    })
    .await;

    let convert = |old: Shop<u8>| (old.0.convert(u8::to_string), old.1.convert(u8::to_string));
    let upgraded = |path| {
        builder()
            .type_version(1)
            .store(Store::new(path).migrate(0, convert))
    };
    let (a, address) = listening(upgraded(&first), Tcp::loopback()).await;
    let b = dialling(upgraded(&second), Tcp::loopback(), address).await;
    let expected = convert(here.join(&there));
    until(async || a.state() == expected && b.state() == expected).await;
    assert!(expected.1.iter().eq(["2", "4"]));
}

#[tokio::test]
async fn nodes_of_two_versions_do_not_mix_states_of_the_same_shape() {
    let (euros, address) = listening::<GCounter>(builder(), Tcp::loopback()).await;
    let cents = dialling::<GCounter>(builder().type_version(1), Tcp::loopback(), address).await;
    euros.inc_by(2);
    cents.inc_by(200);
    until_problem(&euros, "of the type").await;
    until_problem(&cents, "of the type").await;
    assert_eq!((euros.state().value(), cents.state().value()), (2, 200));

    for config in [
        Config::default().type_version(2),
        Config::default().document("other"),
    ] {
        let started = builder::<GCounter>()
            .type_version(1)
            .config(config)
            .start()
            .await;
        assert!(matches!(started, Err(StartError::Settings { .. })));
    }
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
