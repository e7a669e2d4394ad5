//! Appends to a document's log, and compacts it while other nodes do both too.

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, Instant},
};

use async_nats::{datetime::DateTime, jetstream::message::StreamMessage};
use lattice_core::ReplicaId;

use super::{
    broker::{Broker, PATIENCE},
    entry::{Author, Body, Entry},
    progress::Progress,
};
use crate::store::{Extent, SavedCursors, Storage, StoreErrorKind as Kind};

/// A reader fetches the entry that it stands on again and again, so entries stay small.
const MAX_INLINE_BYTES: usize = 32 << 10;
/// A record that takes longer than this to write is not confirmed.
const LONGEST_WRITE: Duration = Duration::from_secs(10 * 60);
/// So a blob that is this much older than an entry belongs to no confirmed entry after that one.
const ORPHAN_AGE: Duration = Duration::from_secs(60 * 60);

pub(super) struct Writer {
    broker: Arc<Broker>,
    progress: Arc<Progress>,
    author: Author,
    name: PathBuf,
    /// The sequence numbers of this node's latest entry, and of its latest snapshot.
    last_entry: u64,
    last_snapshot: u64,
    /// What the snapshot of the coming rewrite covers.
    rewrite_covers: u64,
}

impl Writer {
    pub(super) fn new(
        broker: Arc<Broker>,
        progress: Arc<Progress>,
        author: Author,
        name: PathBuf,
    ) -> Self {
        Self {
            broker,
            progress,
            author,
            name,
            last_entry: 0,
            last_snapshot: 0,
            rewrite_covers: 0,
        }
    }

    /// The log reaches at least this far, unless it has lost entries.
    fn known_end(&self) -> u64 {
        self.last_entry
            .max(self.progress.lock().position.sequence())
    }

    fn check_end(&self, is_as_known: bool) -> Result<(), Kind> {
        let mut known = self.progress.lock();
        known.has_lost_entries |= !is_as_known;
        match known.has_lost_entries {
            true => Err(Kind::Missing),
            false => Ok(()),
        }
    }

    fn write(&mut self, record: &[u8], covered: Option<u64>) -> Result<(), Kind> {
        let started = Instant::now();
        let room = self.broker.room();
        let body = if record.len() <= room.min(MAX_INLINE_BYTES) {
            Body::Inline(record)
        } else {
            let id = ReplicaId::random().get();
            let subject = self.broker.blob_subject(id);
            for (part, offset) in record.chunks(room).zip((0_u64..).step_by(room)) {
                self.broker
                    .publish(&subject, None, &[&offset.to_le_bytes(), part].concat())?;
            }
            let len = record.len() as u64;
            Body::Blob { id, len }
        };
        let entry = Entry {
            author: self.author,
            covered,
            body,
        };
        // A second copy of the entry could outlive its blob.
        self.last_entry =
            self.broker
                .publish(&self.broker.log_subject(), entry.blob(), &entry.to_bytes())?;
        self.broker.announce();
        if started.elapsed() > LONGEST_WRITE {
            let reason = "a record has taken too long to write".into();
            return Err(Kind::Broker { reason });
        }
        Ok(())
    }

    /// The time of the entry `covered`. `None` if another node has purged it, or if this is no longer
    /// the stream that was read.
    fn time_of(&self, covered: u64) -> Result<Option<DateTime>, Kind> {
        let log = self.broker.log_subject();
        let mark = self.progress.lock().position.read;
        let Some(mark) = mark.filter(|mark| covered <= mark.sequence) else {
            return Ok(None);
        };
        let time_at = |sequence| {
            let found = self.broker.first_from(&log, sequence)?;
            Ok(found
                .filter(|found| found.sequence == sequence)
                .map(|found| found.time))
        };
        match time_at(mark.sequence)? == Some(mark.time) {
            true => time_at(covered),
            false => Ok(None),
        }
    }

    /// Appends a snapshot, and then purges only what that had read. Two nodes may do so at once: a
    /// snapshot is purged only by a node that has read it, and has put a later one in its place.
    fn compact(&mut self, covered: u64, snapshot: &[u8]) -> Result<(), Kind> {
        if self.time_of(covered)?.is_none() {
            return Ok(());
        }
        self.write(snapshot, Some(covered))?;
        self.last_snapshot = self.last_entry;
        let Some(covered_at) = self.time_of(covered)? else {
            return Ok(());
        };
        // Blobs first: after their entries, nothing would lead to them.
        let subject_of = |(_, id): (_, &u64)| self.broker.blob_subject(*id);
        let read: BTreeSet<_> = self
            .progress
            .lock()
            .blobs
            .range(..=covered)
            .map(subject_of)
            .collect();
        for subject in self.broker.blob_subjects()? {
            let is_old = |part: StreamMessage| part.time < covered_at - ORPHAN_AGE;
            if read.contains(&subject) || self.broker.last(&subject)?.is_some_and(is_old) {
                self.broker.purge(&subject, None)?;
            }
        }
        self.progress
            .lock()
            .blobs
            .retain(|sequence, _| *sequence > covered);
        self.broker.purge(&self.broker.log_subject(), Some(covered))
    }
}

impl Storage for Writer {
    fn path(&self) -> &Path {
        &self.name
    }

    fn extent(&self) -> Extent {
        let position = &self.progress.lock().position;
        Extent {
            last_record: position.sequence(),
            snapshot_bytes: position.snapshot_bytes,
            log_bytes: position.log_bytes,
        }
    }

    /// Cursors are one node's own, and have no place in a log that others read.
    fn append(&mut self, delta: Option<&[u8]>, _: Option<SavedCursors<'_>>) -> Result<(), Kind> {
        let Some(delta) = delta else {
            return self.verify();
        };
        self.check_end(true)?;
        let known_end = self.known_end();
        self.write(delta, None)?;
        self.check_end(self.last_entry > known_end)
    }

    fn replace(&mut self, covered: u64, snapshot: &[u8], _: bool) -> Result<(), Kind> {
        self.check_end(true)?;
        // Every node finds a snapshot due at about the same time, and one is enough.
        if self
            .last_snapshot
            .max(self.progress.lock().position.last_snapshot)
            > covered
        {
            return Ok(());
        }
        self.compact(covered, snapshot)
    }

    fn prepare_rewrite(&mut self) -> Result<(), Kind> {
        if self.is_vacant() {
            self.rewrite_covers = 0;
            return self.broker.ensure_stream().map(drop);
        }
        let last = self.broker.last(&self.broker.log_subject())?;
        let end = self.last_entry.max(last.map_or(0, |entry| entry.sequence));
        if !self.progress.reaches(end, PATIENCE) {
            let reason = "this node cannot read the log to its end, as `peers()` explains".into();
            return Err(Kind::Broker { reason });
        }
        self.rewrite_covers = self.progress.lock().position.sequence();
        Ok(())
    }

    fn rewrite(&mut self, snapshot: &[u8], _: bool) -> Result<(), Kind> {
        if self.rewrite_covers > 0 {
            self.check_end(true)?;
            return self.compact(self.rewrite_covers, snapshot);
        }
        self.write(snapshot, Some(0))?;
        self.last_snapshot = 0;
        // The reader may not have noticed yet. If it does later, that costs one more snapshot.
        let mut known = self.progress.lock();
        known.has_lost_entries = false;
        known.position = Default::default();
        known.blobs.clear();
        Ok(())
    }

    fn shrink(&mut self) -> Result<(), Kind> {
        Ok(())
    }

    fn verify(&mut self) -> Result<(), Kind> {
        let known_end = self.known_end();
        let found = self
            .broker
            .first_from(&self.broker.log_subject(), known_end)?;
        self.check_end(found.is_some())
    }

    fn is_vacant(&self) -> bool {
        self.progress.lock().has_lost_entries
    }

    /// The log is not this node's to tidy up when it leaves.
    fn is_tidy(&mut self) -> Result<bool, Kind> {
        Ok(true)
    }

    /// A node on a shared store takes a fresh id at each start.
    fn leave_resting_id(&mut self, _: ReplicaId) -> Result<(), Kind> {
        Ok(())
    }
}
