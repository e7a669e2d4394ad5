//! A repo's file: its formats, damage to it, and the id that it keeps.

use std::{
    env, fs,
    io::{BufRead, BufReader, Seek, SeekFrom, Write},
    path::Path,
    process::{Command, Stdio},
    time::Duration,
};

use lattice_core::{Text, TextMutators, prelude::*};
use lattice_sync::{
    Node, Repo,
    codec::{Codec, MessagePack},
    repo::RepoBuilder,
};

use crate::support::{builder, client, notes, place, server, soon, until};

fn reusing(path: &Path) -> RepoBuilder {
    builder().kind::<Text>("texts/").store(path).reuse_id()
}

async fn visits(repo: &Repo) -> Node<GCounter> {
    repo.open("visits/home").await.unwrap()
}

async fn text(repo: &Repo) -> Node<Text> {
    repo.open("texts/1").await.unwrap()
}

/// Writes once, stops cleanly, and returns the id.
async fn run(path: &Path) -> ReplicaId {
    let repo = reusing(path).start().await.unwrap();
    let visits = visits(&repo).await;
    visits.inc();
    repo.shutdown().await.unwrap();
    visits.engine().id()
}

fn unpack(path: &Path, fixture: &[u8]) {
    fs::write(path, lz4_flex::decompress_size_prepended(fixture).unwrap()).unwrap();
}

/// The committed file must open in every release, so never make it again.
#[tokio::test]
async fn a_file_of_format_2_opens() {
    let (_folder, path) = place();
    unpack(&path, include_bytes!("../fixtures/repo-2.redb.lz4"));
    assert_holds_the_fixture(&path).await;
}

#[tokio::test]
async fn an_upgraded_file_of_format_1_passes_every_check() {
    let (_folder, path) = place();
    unpack(&path, include_bytes!("../fixtures/repo-1.redb.lz4"));
    for _ in 0..2 {
        assert_holds_the_fixture(&path).await;
    }
}

async fn assert_holds_the_fixture(path: &Path) {
    let repo = builder().store(path).start().await.unwrap();
    repo.compact().await.unwrap();
    assert_eq!(repo.stats().await.unwrap().undelivered_documents, 2);
    assert_eq!(repo.list("").await.unwrap(), ["notes/1", "visits/home"]);
    let notes = notes(&repo, "1").await.state();
    assert!(notes.iter().eq(["tea", &"x".repeat(70_000)]));
    assert_eq!(visits(&repo).await.state().value(), 3);
    repo.shutdown().await.unwrap();
}

#[tokio::test]
async fn a_later_format_is_refused_and_untouched() {
    let (_folder, path) = place();
    run(&path).await;
    let transaction = redb::Database::open(&path).unwrap().begin_write().unwrap();
    let label = redb::TableDefinition::<&str, u32>::new("lattice-repo");
    (transaction.open_table(label).unwrap())
        .insert("format", 3)
        .unwrap();
    transaction.commit().unwrap();
    let bytes = fs::read(&path).unwrap();
    let error = reusing(&path).start().await.unwrap_err().to_string();
    assert!(error.contains("has format 3"), "{error}");
    assert!(fs::read(&path).unwrap() == bytes);
}

/// Changes one bit of each copy of `text` in the file.
fn damage(path: &Path, text: &str) {
    let bytes = fs::read(path).unwrap();
    let mut file = fs::OpenOptions::new().write(true).open(path).unwrap();
    for at in (0..bytes.len()).filter(|at| bytes[*at..].starts_with(text.as_bytes())) {
        file.seek(SeekFrom::Start(at as u64)).unwrap();
        file.write_all(&[bytes[at] ^ 1]).unwrap();
    }
    // The clock of a file system is coarse.
    file.set_modified(std::time::UNIX_EPOCH).unwrap();
}

#[tokio::test]
async fn a_damaged_document_is_reported_and_the_others_go_on() {
    for is_running in [true, false] {
        let (_folder, path) = place();
        let start = async || builder().store(&path).start().await.unwrap();
        let mut repo = start().await;
        notes(&repo, "hit").await.insert("pay 100".into());
        notes(&repo, "spared").await.insert("tea".into());
        repo.shutdown().await.unwrap();
        if is_running {
            repo = start().await;
            damage(&path, "100");
        } else {
            damage(&path, "100");
            repo = start().await;
        }
        for round in 1..=2 {
            let spared = notes(&repo, "spared").await;
            assert_eq!(spared.state().len(), round);
            spared.insert(round.to_string());
            spared.flush().await.unwrap();
            let hit = repo.open::<ORSet<String>>("notes/hit").await;
            let error = hit.unwrap_err().to_string();
            assert!(
                error.contains("damaged in the document `notes/hit`"),
                "{error}"
            );
            repo.compact().await.unwrap();
            repo.shutdown().await.unwrap();
            repo = start().await;
        }
        repo.delete("notes/hit").await.unwrap();
        assert!(notes(&repo, "hit").await.state().is_empty());
    }
}

#[tokio::test]
async fn a_damaged_document_that_is_in_memory_is_mended_by_compacting_it() {
    let (_folder, path) = place();
    let repo = builder().store(&path).start().await.unwrap();
    let hit = notes(&repo, "hit").await;
    hit.insert("pay 100".into());
    hit.flush().await.unwrap();
    damage(&path, "pay 100");
    hit.insert("tea".into());
    hit.flush().await.unwrap_err();
    hit.engine().compact().await.unwrap();
    repo.shutdown().await.unwrap();
    let repo = builder().store(&path).start().await.unwrap();
    assert!(
        notes(&repo, "hit")
            .await
            .state()
            .iter()
            .eq(["pay 100", "tea"])
    );
}

#[tokio::test]
async fn the_id_goes_on_until_its_document_is_deleted() {
    let (_folder, path) = place();
    let first = run(&path).await;
    let repo = reusing(&path).start().await.unwrap();
    repo.delete("notes/other").await.unwrap();
    repo.compact().await.unwrap();
    drop(repo);
    assert_eq!(run(&path).await, first);

    let repo = reusing(&path).start().await.unwrap();
    repo.delete("visits/home").await.unwrap();
    repo.shutdown().await.unwrap();
    let second = run(&path).await;
    assert_ne!(second, first);
    assert_eq!(run(&path).await, second);
}

#[tokio::test]
async fn a_copy_and_a_restore_each_take_a_fresh_id() {
    let ((folder, path), (elsewhere, copy)) = (place(), place());
    let first = run(&path).await;
    for entry in fs::read_dir(&folder).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), elsewhere.path().join(entry.file_name())).unwrap();
    }
    assert_ne!(run(&copy).await, first);

    // A copy that lacks nothing.
    let backup = fs::read(&path).unwrap();
    fs::write(&path, &backup).unwrap();
    assert_eq!(run(&path).await, first);
    fs::write(&path, &backup).unwrap();
    let second = run(&path).await;
    assert_ne!(second, first);

    fs::copy(&path, &copy).unwrap();
    fs::rename(&copy, &path).unwrap();
    assert_ne!(run(&path).await, second);
}

/// Makes the test below a process that writes until it is killed. It holds a server's address and a path.
const CHILD: &str = "LATTICE_TEST_CHILD";

async fn write_until_killed(orders: &str) {
    let (address, path) = orders.split_once(' ').unwrap();
    let repo = client(reusing(path.as_ref()), address.parse().unwrap()).await;
    let visits = visits(&repo).await;
    visits.inc();
    visits.flush().await.unwrap();
    println!("\nconfirmed {}", visits.state().value());
    // It stops by itself if its parent has failed.
    for _ in 0..30_000 {
        visits.inc();
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_killed_process_keeps_its_id_and_all_that_it_has_sent() {
    if let Ok(orders) = env::var(CHILD) {
        return write_until_killed(&orders).await;
    }
    let (_folder, path) = place();
    let (server, address) = server(builder()).await;
    let sent = visits(&server).await;
    let id = run(&path).await;
    for round in 0..8 {
        let mut child = Command::new(env::current_exe().unwrap())
            .args(["a_killed_process_keeps_its_id", "--nocapture"])
            .env(CHILD, format!("{address} {}", path.display()))
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(child.stdout.as_mut().unwrap()).lines();
        let confirmed = lines.find_map(|line| line.ok()?.strip_prefix("confirmed ")?.parse().ok());
        let confirmed: u128 = confirmed.unwrap();
        until(async || sent.state().value() >= confirmed).await;
        tokio::time::sleep(Duration::from_millis(7 * round)).await;
        child.kill().unwrap();
        child.wait().unwrap();

        // Every other time, the next process is the first to find what the kill has left.
        if round % 2 == 1 {
            let repo = reusing(&path).start().await.unwrap();
            let saved = visits(&repo).await;
            assert_eq!(saved.engine().id(), id);
            assert!(sent.state().leq(&saved.state()));
            assert_eq!(saved.state().irreducible_count(), 1);
            repo.shutdown().await.unwrap();
        }
    }
}

/// The encoded sizes of a counter, a set and a text after one write to each for every number.
async fn sizes_after(runs: impl Iterator<Item = std::ops::Range<usize>>) -> [usize; 3] {
    fn size<T: serde::Serialize + serde::de::DeserializeOwned>(state: &T) -> usize {
        let mut bytes = Vec::new();
        MessagePack::new().encode(state, &mut bytes).unwrap();
        bytes.len()
    }

    let (_folder, path) = place();
    for numbers in runs {
        let repo = reusing(&path).start().await.unwrap();
        for number in numbers {
            visits(&repo).await.inc();
            notes(&repo, "1").await.insert(number.to_string());
            text(&repo).await.push_str("x");
        }
        repo.shutdown().await.unwrap();
    }
    let repo = reusing(&path).start().await.unwrap();
    [
        size(&visits(&repo).await.state()),
        size(&notes(&repo, "1").await.state()),
        size(&text(&repo).await.state()),
    ]
}

#[tokio::test]
async fn many_starts_leave_documents_at_most_twice_as_large_as_one_would() {
    const STARTS: usize = 200;

    let one = sizes_after(std::iter::once(0..STARTS)).await;
    let many = sizes_after((0..STARTS).map(|number| number..number + 1)).await;
    assert!(
        one.iter().zip(many).all(|(one, many)| many <= 2 * one),
        "{one:?} {many:?}"
    );
}

#[tokio::test]
async fn what_two_people_type_offline_across_restarts_does_not_alternate() {
    for is_backwards in [false, true] {
        let places = [place(), place()];
        for ((_, path), word) in places.iter().zip(["abcdef", "UVWXYZ"]) {
            for index in 0..word.len() {
                let repo = reusing(path).start().await.unwrap();
                let (at, index) = if is_backwards {
                    (0, word.len() - 1 - index)
                } else {
                    (index, index)
                };
                text(&repo).await.splice(at, 0, &word[index..=index]);
                repo.shutdown().await.unwrap();
            }
        }
        let (one, address) = server(reusing(&places[0].1)).await;
        let other = client(reusing(&places[1].1), address).await;
        let (one, other) = (text(&one).await, text(&other).await);
        soon(other.engine().synced()).await.unwrap();
        until(async || one.state() == other.state()).await;
        let merged = one.state().to_string();
        assert!(
            ["abcdefUVWXYZ", "UVWXYZabcdef"].contains(&&*merged),
            "{merged}"
        );
    }
}
