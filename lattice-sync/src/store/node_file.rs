//! A single node's file, in format 1 as `docs/store-format.md` describes it.

use std::{
    error::Error,
    path::{Path, PathBuf},
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, Ordering},
    },
};

use lattice_core::ReplicaId;
use redb::{ReadTransaction, ReadableTable, TableDefinition, TableError, WriteTransaction};

use super::{
    IdSource, StoreError, StoreErrorKind as Kind,
    database::Database,
    error::kind,
    label::{Label, Note},
    records::{chunks, compare, first_kept, push_chunk, span},
    worker::Worker,
};
use crate::{
    host::settings::OwnFile,
    storage::{self, Change, Feed, Opened, Opening, Span, Storage, Tail},
};

/// By record, then by chunk.
const RECORDS: TableDefinition<(u64, u32), &[u8]> = TableDefinition::new("lattice-records");
/// At most one entry: the last record that the cursors' state held, and the cursors.
const CURSORS: TableDefinition<u64, &[u8]> = TableDefinition::new("lattice-cursors");

/// The storage of one document. Not a byte of a file that was there changes before the first commit.
pub(crate) struct NodeFile {
    worker: Worker<OpenFile>,
    label: Label,
    id_source: IdSource,
    previous_id: Option<ReplicaId>,
    facts: Arc<Facts>,
}

/// What a node asks of its file beyond [`Storage`]. It holds once the file is open.
#[derive(Default)]
pub(crate) struct Facts {
    written_as: OnceLock<String>,
    is_tidy: AtomicBool,
    is_dropped: AtomicBool,
}

impl Facts {
    /// The name of the type that made the file.
    pub(crate) fn written_as(&self) -> String {
        self.written_as.get().cloned().unwrap_or_default()
    }
}

impl OwnFile for Facts {
    fn is_tidy(&self) -> bool {
        self.is_tidy.load(Ordering::Relaxed)
    }

    fn note_dropped(&self) {
        self.is_dropped.store(true, Ordering::Relaxed);
    }
}

impl NodeFile {
    pub(crate) fn new(
        path: PathBuf,
        label: Label,
        id_source: IdSource,
        previous_id: Option<ReplicaId>,
    ) -> Self {
        Self {
            worker: Worker::new(&path),
            label,
            id_source,
            previous_id,
            facts: Arc::default(),
        }
    }

    pub(crate) fn facts(&self) -> Arc<Facts> {
        Arc::clone(&self.facts)
    }
}

impl Storage for NodeFile {
    async fn open(&mut self, host: Opening) -> storage::Result<Opened> {
        let (label, facts) = (self.label.clone(), self.facts());
        let (id_source, previous_id) = (self.id_source, self.previous_id);
        let open = move |path: &Path| {
            let mut file = OpenFile::open(path, label, previous_id, host.feed, facts)?;
            let id = file.choose_id(id_source)?;
            let is_shared = false;
            Ok((file, Opened { is_shared, id }))
        };
        self.worker.open(open, OpenFile::watch).await
    }

    async fn read(&self, _: &str, held: Option<Span>) -> storage::Result<Tail> {
        self.worker.run(move |file| file.read(held)).await
    }

    async fn commit(&self, changes: Vec<Change>) -> Vec<storage::Result<Tail>> {
        let mut outcomes = Vec::new();
        for change in changes {
            outcomes.push(self.worker.run(move |file| file.commit(&change)).await);
        }
        outcomes
    }

    async fn delete(&self, _: &str) -> storage::Result<()> {
        // Format 1 has no room for an era.
        let refusal = std::io::Error::other("a single node cannot delete its document");
        Err(self.worker.error(Kind::Io(refusal)))
    }

    /// A single node takes all that it loads for undelivered.
    async fn undelivered(&self) -> storage::Result<Vec<String>> {
        Ok(Vec::new())
    }

    async fn list(&self, prefix: &str) -> storage::Result<Vec<String>> {
        let name = &self.label.document;
        let is_listed = name.starts_with(prefix) && self.read(name, None).await?.span.is_some();
        Ok(Vec::from_iter(is_listed.then(|| name.clone())))
    }

    async fn close(&self, is_clean: bool) {
        self.worker.close(move |file| file.close(is_clean)).await;
    }
}

struct OpenFile {
    database: Database,
    /// As the next commit leaves it.
    label: Label,
    /// Whether the file differs from `label`, or has a resting id.
    is_label_stale: bool,
    /// Whether the host has committed, and so has accepted what the file holds.
    is_claimed: bool,
    /// No record has had a greater number, also in a file that has since been deleted.
    last_number: u64,
    /// What a clean stop leaves to the next start.
    id_to_leave: Option<ReplicaId>,
    feed: Feed,
    is_in_trouble: bool,
    facts: Arc<Facts>,
}

impl OpenFile {
    fn open(
        path: &Path,
        mut label: Label,
        previous_id: Option<ReplicaId>,
        feed: Feed,
        facts: Arc<Facts>,
    ) -> Result<Self, Kind> {
        let mut database = Database::open_or_create(path, &|new| fill(new, &label, 0, None))?;
        let found = database.view(Label::read)?;
        if found.document != label.document {
            let (found, expected) = (found.document, label.document);
            return Err(Kind::Document { found, expected });
        }
        match (found.fixed_id, label.fixed_id) {
            (Some(found), Some(expected)) if found != expected && previous_id != Some(found) => {
                return Err(Kind::FixedId { found, expected });
            }
            (Some(id), None) => {
                tracing::warn!(%id, "the store was used with a fixed id, and this node takes a fresh one");
                // That leaves the store as good for its fixed id as it was.
                label.fixed_id = Some(id);
            }
            _ => {}
        }
        let is_label_stale = (found.version, found.fixed_id) != (label.version, label.fixed_id);
        if !is_label_stale {
            label.type_name.clone_from(&found.type_name);
        }
        facts.written_as.get_or_init(|| found.type_name);
        let (log, only_record) =
            database.view(|file| Ok((log(file).map_err(kind)?, Note::Tidy.read(file)?)))?;
        let last_number = log.map_or(0, |log| log.last.number);
        let is_tidy = only_record == Some(last_number.to_string());
        facts.is_tidy.store(is_tidy, Ordering::Relaxed);
        Ok(Self {
            database,
            label,
            is_label_stale,
            is_claimed: false,
            last_number,
            id_to_leave: None,
            feed,
            is_in_trouble: false,
            facts,
        })
    }

    /// An id that is to be reused is chosen here even if it is fresh, since `close` must know it.
    fn choose_id(&mut self, source: IdSource) -> Result<Option<ReplicaId>, Kind> {
        let note = self.database.view(|file| Note::RestingId.read(file))?;
        // Erased before any write, so that a crash does not leave the id to the next start.
        self.is_label_stale |= note.is_some();
        Ok(match source {
            IdSource::Fresh => None,
            IdSource::Fixed(id) => Some(id),
            IdSource::Reused => {
                let suffix = format!(" {}", self.database.birthmark()?);
                let resting = note.and_then(|note| note.strip_suffix(&suffix)?.parse().ok());
                tracing::debug!(is_reused = resting.is_some(), "the store chose an id");
                self.id_to_leave = Some(resting.unwrap_or_else(ReplicaId::random));
                self.id_to_leave
            }
        })
    }

    fn read(&mut self, held: Option<Span>) -> Result<Tail, Kind> {
        let tail = match self.database.is_vacant() {
            true => compare(held, None).0,
            false => self.database.view(|file| {
                let version = Label::read(file)?.version;
                read(file, version, held).map_err(kind)
            })?,
        };
        let era = Some(0);
        Ok(Tail { era, ..tail })
    }

    fn commit(&mut self, change: &Change) -> Result<Tail, Kind> {
        match self.try_commit(change) {
            Err(_)
                if self.database.is_vacant() && !self.facts.is_dropped.load(Ordering::Relaxed) =>
            {
                let mut tail = self.read(change.held)?;
                if !tail.is_whole {
                    let path = self.database.path().display();
                    tracing::warn!(%path, "the store was deleted or moved, and is written again");
                    tail.span = self.rewrite(change)?;
                }
                Ok(tail)
            }
            outcome => outcome,
        }
    }

    fn try_commit(&mut self, change: &Change) -> Result<Tail, Kind> {
        // First, so that nothing is read from a file that is not ours.
        self.database.verify()?;
        self.is_claimed = true;
        let mut tail = self.read(change.held)?;
        if tail.is_whole {
            return Ok(tail);
        }
        let first_kept = first_kept(change);
        let keeps_none = (tail.span).is_none_or(|log| first_kept > Some(log.last.number));
        if change.erases && first_kept.is_some() && keeps_none {
            tail.span = self.rewrite(change)?;
            return Ok(tail);
        }
        if change.record.is_none() && change.seal.is_none() && !self.is_label_stale {
            return Ok(tail);
        }
        let mut label = self.label.clone();
        if self.is_label_stale && !keeps_none {
            // The label has one version for all records, so only a snapshot of them all can change it.
            label.version = self.database.view(Label::read)?.version;
        }
        if change.record.is_some() && change.type_version != label.version {
            let (found, expected) = (label.version, change.type_version);
            return Err(Kind::TypeVersion { found, expected });
        }
        let last = match change.record {
            Some(_) => Some(self.next_number()),
            None => tail.span.map(|log| log.last.number),
        };
        let needed_bytes;
        (tail.span, needed_bytes) = self.database.transact(|file| {
            if self.is_label_stale {
                label.write(file)?;
                Note::RestingId.write(file, None)?;
            }
            let mut needed_bytes = change.record.as_ref().map_or(0, Vec::len);
            if let Some(first_kept) = first_kept {
                file.open_table(RECORDS)?.retain(|(number, _), chunk| {
                    needed_bytes += if number < first_kept { 0 } else { chunk.len() };
                    number >= first_kept
                })?;
                // Cursors rely on the records after theirs, which a snapshot hides.
                file.delete_table(CURSORS)?;
                Note::Tidy.write(file, None)?;
            }
            last.map_or(Ok(()), |last| write(file, last, change))?;
            Ok(((ends(&file.open_table(RECORDS)?)?, needed_bytes), true))
        })?;
        self.is_label_stale = label.version != self.label.version;
        if first_kept.is_some()
            && let Err(kind) = self.shrink(needed_bytes as u64)
        {
            self.warn(kind, "the store was not compacted");
        }
        Ok(tail)
    }

    /// A number is spent even if its commit fails, since that may have happened.
    fn next_number(&mut self) -> u64 {
        self.facts.is_tidy.store(false, Ordering::Relaxed);
        self.last_number = self.last_number.saturating_add(1);
        self.last_number
    }

    /// Puts a new file in place, which holds only `change`.
    fn rewrite(&mut self, change: &Change) -> Result<Option<Span>, Kind> {
        debug_assert!(change.record.is_none() || change.type_version == self.label.version);
        let number = change.record.as_ref().map(|_| self.next_number());
        let change = number.map(|_| change);
        (self.database).rewrite(&|new| fill(new, &self.label, number.unwrap_or(0), change))?;
        (self.is_claimed, self.is_label_stale) = (true, false);
        self.facts.is_tidy.store(true, Ordering::Relaxed);
        Ok(number.map(|number| span(number, number)))
    }

    fn shrink(&mut self, needed_bytes: u64) -> Result<(), Kind> {
        if self.database.file_bytes()? > 4 * needed_bytes + (1 << 20) {
            tracing::debug!(needed_bytes, "the store gives back its free pages");
            self.database.shrink()?;
        }
        Ok(())
    }

    /// Makes sure that a restart would still find the file.
    fn watch(&mut self) {
        if !self.is_claimed {
            return;
        }
        let trouble = self.database.verify().err();
        let is_vacant = self.database.is_vacant();
        if is_vacant {
            self.feed.changed(&self.label.document);
        }
        let trouble = trouble.filter(|_| !is_vacant);
        let was_in_trouble = std::mem::replace(&mut self.is_in_trouble, trouble.is_some());
        match trouble {
            Some(kind) => (self.feed).report(StoreError::new(self.database.path(), kind)),
            None if was_in_trouble => self.feed.resolve(),
            None => {}
        }
    }

    fn close(mut self, is_clean: bool) {
        let Some(id) = self.id_to_leave.filter(|_| is_clean && self.is_claimed) else {
            return;
        };
        let left = self.database.birthmark().and_then(|birthmark| {
            let note = format!("{id} {birthmark}");
            (self.database).commit(|file| Note::RestingId.write(file, Some(&note)))
        });
        left.unwrap_or_else(|kind| self.warn(kind, "the next start may take a fresh id"));
    }

    fn warn(&self, kind: Kind, consequence: &str) {
        let error = StoreError::new(self.database.path(), kind);
        tracing::warn!(error = &error as &dyn Error, "{consequence}");
    }
}

fn ends(
    records: &impl ReadableTable<(u64, u32), &'static [u8]>,
) -> Result<Option<Span>, redb::Error> {
    let ends = records.first()?.zip(records.last()?);
    Ok(ends.map(|((first, _), (last, _))| span(first.value().0, last.value().0)))
}

fn log(file: &ReadTransaction) -> Result<Option<Span>, redb::Error> {
    ends(&file.open_table(RECORDS)?)
}

fn read(file: &ReadTransaction, version: u32, held: Option<Span>) -> Result<Tail, redb::Error> {
    let (mut tail, from) = compare(held, log(file)?);
    for entry in file.open_table(RECORDS)?.range((from, 0)..)? {
        let (key, chunk) = entry?;
        push_chunk(&mut tail.records, key.value().0, version, chunk.value());
    }
    if let (0, Some(log)) = (from, tail.span) {
        tail.cursors = match file.open_table(CURSORS) {
            Err(TableError::TableDoesNotExist(_)) => None,
            table => (table?.first()?)
                .map(|(covered, bytes)| (covered.value(), bytes.value().to_vec()))
                .filter(|(covered, _)| *covered <= log.last.number),
        };
    }
    Ok(tail)
}

/// Writes the record and the cursors of `change`, after which `last` is the last record's number.
fn write(file: &WriteTransaction, last: u64, change: &Change) -> Result<(), redb::Error> {
    if let Some(record) = &change.record {
        debug_assert!(!record.is_empty(), "earlier releases would not decode it");
        let mut records = file.open_table(RECORDS)?;
        for (index, chunk) in chunks(record, "") {
            records.insert((last, index), chunk)?;
        }
    }
    if let Some(seal) = &change.seal {
        let mut cursors = file.open_table(CURSORS)?;
        cursors.retain(|_, _| false)?;
        if !seal.cursors.is_empty() {
            cursors.insert(last, &seal.cursors[..])?;
        }
    }
    Ok(())
}

/// Fills a new file. Without a record, `number` is 0.
fn fill(
    file: &WriteTransaction,
    label: &Label,
    number: u64,
    change: Option<&Change>,
) -> Result<(), redb::Error> {
    file.open_table(RECORDS)?;
    change.map_or(Ok(()), |change| write(file, number, change))?;
    Note::Tidy.write(file, Some(&number.to_string()))?;
    label.write(file)
}
