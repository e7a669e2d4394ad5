//! A repo's file on a disk that changes bits, or fails to read.

use std::{
    fs,
    io::{Seek, SeekFrom, Write},
};

use super::*;

const DOCUMENTS: usize = 60;
const VICTIM: usize = 31;

fn name(number: usize) -> String {
    format!("notes/{number:03}")
}

fn contents(number: usize) -> [Vec<u8>; 2] {
    ["first", "second"].map(|which| format!("the {which} of {number:03}{:40}", "").into())
}

/// Each document has two records, a mark and a seal. No old page is left.
async fn filled(path: &Path) -> (RepoFile, Vec<Option<Span>>) {
    let file = repo(path).await;
    file.delete("gone").await.unwrap();
    let mut spans = vec![None; DOCUMENTS];
    for round in 0..2 {
        let changes = (0..DOCUMENTS).map(|number| Change {
            is_undelivered: true,
            seal: seal(number as u8),
            ..delta(&name(number), spans[number], &contents(number)[round])
        });
        let tails = file.commit(changes.collect()).await;
        spans = tails.into_iter().map(|tail| tail.unwrap().span).collect();
    }
    file.erase().await.unwrap();
    (file, spans)
}

/// A disk changes a bit silently, and a program changes the file's time too.
fn flip(path: &Path, at: usize, bit: u8, is_silent: bool) {
    let byte = fs::read(path).unwrap()[at] ^ 1 << bit;
    let mut file = fs::OpenOptions::new().write(true).open(path).unwrap();
    let modified = file.metadata().unwrap().modified().unwrap();
    file.seek(SeekFrom::Start(at as u64)).unwrap();
    file.write_all(&[byte]).unwrap();
    let time = if is_silent {
        modified
    } else {
        std::time::UNIX_EPOCH
    };
    file.set_modified(time).unwrap();
}

/// The documents that are reported as damaged. All else that the file says must be true.
async fn casualties(file: &RepoFile) -> Vec<usize> {
    let mut casualties = Vec::new();
    for number in 0..DOCUMENTS {
        match records(file, &name(number)).await {
            Ok(records) => assert_eq!(records, contents(number)),
            Err(error) => {
                assert!(error.to_string().contains("is damaged"), "{error}");
                casualties.push(number);
            }
        }
    }
    let names = Vec::from_iter((0..DOCUMENTS).map(name));
    let fingerprints = file.fingerprints(names.iter().map(|name| (**name).into()).collect());
    for (found, number) in fingerprints.await.into_iter().zip(0..) {
        assert!(found.is_none_or(|found| found == [number; 10]));
    }
    for found in [file.list("notes/").await, file.undelivered().await] {
        assert!(found.is_err() || found.unwrap() == names);
    }
    let gone = file.read("gone", None).await;
    assert!(gone.is_err() || gone.unwrap().era == Some(1));
    casualties
}

#[tokio::test]
async fn a_changed_bit_in_a_name_a_header_or_a_record_stays_with_its_document() {
    let (_folder, path) = place();
    let (file, _) = filled(&path).await;
    file.close(true).await;
    let whole = fs::read(&path).unwrap();
    let names = positions(&whole, name(VICTIM).as_bytes());
    let record = positions(&whole, &contents(VICTIM)[0])[0];
    let header = positions(&whole, &header_of(&path, VICTIM))[0];
    let in_names = names
        .iter()
        .flat_map(|at| [(at + 1, 7), (at + 7, 2), (at + 8, 0), (at + 8, 1)]);
    let in_header = (0..12).map(|offset| (header + offset, 0));
    let mut hits = 0;
    for (at, bit) in in_names.chain(in_header).chain([(record + 5, 3)]) {
        fs::write(&path, &whole).unwrap();
        flip(&path, at, bit, true);
        let file = repo(&path).await;
        let found = casualties(&file).await;
        assert!(found.is_empty() || found == [VICTIM], "{found:?} at {at}");
        hits += found.len();
        file.erase().await.unwrap();
        assert_eq!(casualties(&file).await, found);
        assert_eq!(file.list("").await.unwrap().len(), DOCUMENTS);

        file.delete(&name(VICTIM)).await.unwrap();
        commit(&file, delta(&name(VICTIM), None, "anew"))
            .await
            .unwrap();
        assert_eq!(records(&file, &name(VICTIM)).await.unwrap(), [b"anew"]);
        file.close(true).await;
    }
    assert!(hits >= 22, "{hits}");
}

fn header_of(path: &Path, number: usize) -> Vec<u8> {
    use redb::{ReadableDatabase, ReadableTable};

    let database = redb::ReadOnlyDatabase::open(path).unwrap();
    let headers = redb::TableDefinition::<&[u8], &[u8]>::new("lattice-headers");
    let headers = database.begin_read().unwrap().open_table(headers).unwrap();
    headers
        .get(name(number).as_bytes())
        .unwrap()
        .unwrap()
        .value()
        .into()
}

/// Pushes every document out of redb's cache, so that the next read reaches the disk.
async fn flood_the_cache(file: &RepoFile) {
    let flood = noise(&mut fastrand::Rng::with_seed(1), 1 << 17).repeat(96);
    commit(file, delta("z", None, flood)).await.unwrap();
    file.read("z", None).await.unwrap();
}

#[tokio::test]
async fn damage_while_running_is_never_made_to_look_sound_and_a_snapshot_mends_it() {
    for is_silent in [true, false] {
        let (_folder, path) = place();
        let (file, mut spans) = filled(&path).await;
        flood_the_cache(&file).await;
        for at in positions(&fs::read(&path).unwrap(), &contents(VICTIM)[1]) {
            flip(&path, at, 0, is_silent);
        }
        // These write to the damaged page, and so redb's own checksum comes to fit it.
        let [victim, neighbour] = [VICTIM, VICTIM + 1];
        let changes = [victim, neighbour].map(|number| delta(&name(number), spans[number], "more"));
        let mut outcomes = file.commit(changes.into()).await;
        outcomes.pop().unwrap().unwrap();
        spans[victim] = outcomes
            .pop()
            .unwrap()
            .map_or(spans[victim], |tail| tail.span);
        let (name, held) = (&name(victim), spans[victim]);

        let mut partial = snapshot(name, held, "the first");
        partial.replaces = held.map(|held| held.first.number);
        commit(&file, partial).await.unwrap_err();
        commit(&file, delta(name, held, "more")).await.unwrap_err();
        file.erase().await.unwrap();
        let error = records(&file, name).await.unwrap_err().to_string();
        assert!(error.contains(&format!("the document `{name}`")), "{error}");
        assert_eq!(file.fingerprints(vec![(**name).into()]).await, [None]);
        assert_eq!(
            records(&file, &self::name(neighbour)).await.unwrap().len(),
            3
        );

        commit(&file, snapshot(name, held, "all")).await.unwrap();
        assert_eq!(records(&file, name).await.unwrap(), [b"all"]);
    }
}

#[tokio::test]
async fn a_file_that_has_lost_part_of_a_page_is_refused_and_untouched() {
    let (_folder, path) = place();
    filled(&path).await.0.close(true).await;
    let whole = fs::read(&path).unwrap();
    for entry in [&header_of(&path, VICTIM), &contents(VICTIM)[0]] {
        // The number of entries in a leaf.
        let at = positions(&whole, entry)[0] / 4096 * 4096 + 2;
        let mut damaged = whole.clone();
        damaged[at] /= 2;
        fs::write(&path, &damaged).unwrap();
        let error = try_repo(&path, false).await.err().unwrap().to_string();
        assert!(error.contains("is damaged or is not a store"), "{error}");
        assert!(fs::read(&path).unwrap() == damaged);
    }
}

/// Also in a file that a crash has left open.
#[tokio::test]
async fn any_changed_bit_is_harmless_or_reported_and_a_refused_file_is_untouched() {
    let (folder, path) = place();
    let (file, _) = filled(&path).await;
    let crashed = fs::read(&path).unwrap();
    file.close(true).await;
    let rng = &mut fastrand::Rng::with_seed(1);
    let (mut refused, mut traced) = (0, 0);
    for whole in [crashed, fs::read(&path).unwrap()] {
        let used =
            Vec::from_iter((0..whole.len()).filter(|at| ![0, 0xff, b' '].contains(&whole[*at])));
        for _ in 0..150 {
            fs::write(&path, &whole).unwrap();
            flip(&path, *rng.choice(&used).unwrap(), rng.u8(..8), true);
            let damaged = fs::read(&path).unwrap();
            match try_repo(&path, false).await {
                Ok((file, _)) => {
                    let casualties = casualties(&file).await;
                    // A changed offset moves the border between two entries.
                    assert!(casualties.len() <= 2, "{casualties:?}");
                    traced += casualties.len();
                    file.close(true).await;
                }
                Err(error) => {
                    assert!(error.to_string().contains("is damaged"), "{error}");
                    assert!(fs::read(&path).unwrap() == damaged);
                    refused += 1;
                }
            }
            assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
        }
    }
    assert!(refused > 0 && traced > 50, "{refused} {traced}");
}
