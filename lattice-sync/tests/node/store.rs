use std::{
    fs,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    task::{Context, Wake, Waker},
};

use lattice_core::prelude::*;
use lattice_sync::{
    Node,
    node::StartError,
    store::{Store, StoreErrorKind},
    transport::Tcp,
};
use serde::{Deserialize, Serialize};

use crate::support::{
    builder, dialling, edit, listening, open, place, read, refusal, soon, until, until_problem,
};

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
        Err(StartError::Settings { .. })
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

#[tokio::test]
async fn a_snapshot_that_fails_is_not_tried_after_every_write() {
    static ATTEMPTS: AtomicUsize = AtomicUsize::new(0);

    /// Each δ can be saved, and no snapshot can.
    #[derive(Clone, Debug, PartialEq, Lattice, Decompose, Serialize, Deserialize)]
    struct Notes(#[serde(serialize_with = "one_only")] Set<String>);

    fn one_only<S: serde::Serializer>(notes: &Set<String>, out: S) -> Result<S::Ok, S::Error> {
        if notes.len() > 1 {
            ATTEMPTS.fetch_add(1, Ordering::Relaxed);
            return Err(serde::ser::Error::custom("too many notes"));
        }
        notes.serialize(out)
    }

    let (_folder, path) = place();
    let node = open::<Notes>(&path).await.unwrap();
    for number in 0..100 {
        let note = format!("{number:4000}");
        node.mutate(|notes, _| notes.0.insert(note)).unwrap();
        node.flush().await.unwrap();
    }
    node.engine().shutdown().await.unwrap();
    // From 128 KiB to 400 kB, the log grows by half twice. The stop makes one more attempt.
    assert!((2..=4).contains(&ATTEMPTS.load(Ordering::Relaxed)));
    assert_eq!(read::<Notes>(&path).await, node.state());
}

#[tokio::test]
async fn two_nodes_with_one_fixed_id_say_so_and_stay_apart() {
    let ((_a, first), (_b, second)) = (place(), place());
    let twin = |path| {
        builder::<GCounter>()
            .store(path)
            .fixed_id(ReplicaId::new(7))
    };
    let (a, address) = listening(twin(&first), Tcp::loopback()).await;
    a.inc();
    let b = dialling(twin(&second), Tcp::loopback(), address).await;
    for node in [&a, &b] {
        until_problem(node, "both ends write as the replica 7").await;
    }
    assert_eq!(b.state().value(), 0);
}

#[tokio::test]
async fn a_store_remembers_its_fixed_id() {
    let (_folder, path) = place();
    let [one, two] = [1, 2].map(ReplicaId::new);
    let start = async |store, id| {
        builder::<GCounter>()
            .store(store)
            .fixed_id(id)
            .start()
            .await
    };
    edit(&path, GCounter::inc).await;
    start(Store::new(&path), one).await.unwrap().inc();
    edit(&path, GCounter::inc).await;
    for store in [Store::new(&path), Store::new(&path).take_over_from(two)] {
        assert!(
            start(store, two)
                .await
                .unwrap_err()
                .to_string()
                .contains("belongs to the replica 1, not 2")
        );
    }
    start(Store::new(&path).take_over_from(one), two)
        .await
        .unwrap()
        .inc();
    assert_eq!(
        start(Store::new(&path), two).await.unwrap().state().value(),
        4
    );
    assert!(start(Store::new(&path), one).await.is_err());
}

#[tokio::test]
async fn a_skipped_field_in_an_element_does_not_stop_the_saving() {
    #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
    struct Item {
        number: u8,
        #[serde(skip)]
        cache: u8,
    }

    let (_folder, path) = place();
    let item = |cache| Item { number: 1, cache };
    edit(&path, |items: &mut GSet<Item>, _| items.insert(item(7))).await;
    assert!(read::<GSet<Item>>(&path).await.iter().eq([&item(0)]));
}

#[tokio::test]
async fn a_write_after_the_stop_is_not_reported_as_saved() {
    let (_folder, path) = place();
    let node = open::<GCounter>(&path).await.unwrap();
    node.engine().shutdown().await.unwrap();
    node.inc();
    assert!(node.flush().await.is_err() && node.engine().shutdown().await.is_err());
}

#[tokio::test]
async fn a_cancelled_start_frees_its_store() {
    let (_folder, path) = place();
    edit(&path, GCounter::inc).await;
    // The migration holds the start back, so that it cannot end within its first poll.
    let (release, held) = std::sync::mpsc::channel();
    let store =
        Store::new(&path).migrate(0, move |old: GCounter| held.recv().map(|()| old).unwrap());
    let upgraded = || builder::<GCounter>().type_version(1);
    let mut start = Box::pin(upgraded().store(store).start());
    let (woken, wait) = std::sync::mpsc::channel();
    let waker = Waker::from(Arc::new(Signal(woken)));
    assert!(
        start
            .as_mut()
            .poll(&mut Context::from_waker(&waker))
            .is_pending()
    );
    release.send(()).unwrap();
    wait.recv().unwrap();
    // The store is open now, and nobody has taken it.
    drop(start);
    upgraded().store(&path).start().await.unwrap();
}

struct Signal(std::sync::mpsc::Sender<()>);

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        let _ = self.0.send(());
    }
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
    let damaged = folder.path().join("damaged.redb");
    let mut refused = 0;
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
                    if matches!(error.kind(), StoreErrorKind::Corrupt { .. }) =>
                {
                    assert!(fs::read(&damaged).unwrap() == bytes);
                    refused += 1;
                }
                Err(error) => panic!("{error}"),
            }
        }
    }
    assert!(refused > 20);
}
