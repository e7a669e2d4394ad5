//! Both files, through [`Storage`].

mod damage;
mod ids;
mod model;
mod node;
mod repo;

use std::path::{Path, PathBuf};

use lattice_core::ReplicaId;
use tempfile::TempDir;

use super::{IdSource, label::Label, node_file::NodeFile, repo_file::RepoFile};
use crate::storage::{Change, Feed, Opening, Result, Seal, Span, Storage, Tail};

const DOCUMENT: &str = "test";

fn place() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file.redb");
    (folder, path)
}

fn opening(reuses_id: bool) -> Opening {
    Opening {
        feed: Feed::new(|_| {}),
        reuses_id,
        document: None,
    }
}

async fn try_repo(path: &Path, reuses_id: bool) -> Result<(RepoFile, Option<ReplicaId>)> {
    let mut file = RepoFile::new(path);
    let opened = file.open(opening(reuses_id)).await?;
    Ok((file, opened.id))
}

async fn repo(path: &Path) -> RepoFile {
    try_repo(path, false).await.unwrap().0
}

fn unopened_node(path: &Path, version: u32, id_source: IdSource) -> NodeFile {
    let label = Label {
        document: DOCUMENT.into(),
        version,
        type_name: format!("Version{version}"),
        fixed_id: None,
    };
    NodeFile::new(path.into(), label, id_source, None)
}

async fn node(path: &Path, version: u32) -> NodeFile {
    let mut file = unopened_node(path, version, IdSource::Fresh);
    file.open(opening(false)).await.unwrap();
    file
}

/// A change without a record.
fn probe(name: &str, held: Option<Span>) -> Change {
    Change {
        name: name.into(),
        held,
        type_version: 0,
        record: None,
        replaces: None,
        erases: false,
        is_undelivered: false,
        seal: None,
    }
}

fn delta(name: &str, held: Option<Span>, record: impl AsRef<[u8]>) -> Change {
    Change {
        record: Some(record.as_ref().into()),
        ..probe(name, held)
    }
}

fn snapshot(name: &str, held: Option<Span>, record: impl AsRef<[u8]>) -> Change {
    Change {
        replaces: held.map(|held| held.last.number),
        ..delta(name, held, record)
    }
}

fn seal(byte: u8) -> Option<Seal> {
    Some(Seal {
        fingerprint: Some([byte; 10]),
        cursors: vec![byte; 12],
    })
}

async fn commit(file: &impl Storage, change: Change) -> Result<Tail> {
    file.commit(vec![change]).await.pop().unwrap()
}

async fn records(file: &impl Storage, name: &str) -> Result<Vec<Vec<u8>>> {
    let records = file.read(name, None).await?.records;
    Ok(records.into_iter().map(|record| record.bytes).collect())
}

fn noise(rng: &mut fastrand::Rng, len: usize) -> Vec<u8> {
    (0..len).map(|_| rng.u8(..)).collect()
}

fn positions(bytes: &[u8], part: &[u8]) -> Vec<usize> {
    let windows = bytes.windows(part.len()).enumerate();
    (windows.filter_map(|(at, window)| (window == part).then_some(at))).collect()
}
