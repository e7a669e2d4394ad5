//! Appends to a document's log, and compacts it while other nodes do both too.

use std::{
    collections::BTreeSet,
    sync::Arc,
    time::{Duration, Instant},
};

use async_nats::datetime::DateTime;
use lattice_core::ReplicaId;

use super::{
    broker::failure,
    entry::{Author, Content, Entry},
    log::DocumentLog,
    progress::Knowledge,
};
use crate::store::StoreErrorKind as Kind;

/// A reader fetches the entry that it stands on again and again, so entries stay small.
const MAX_INLINE_BYTES: usize = 32 << 10;
/// A record that takes longer than this to write is not confirmed.
const LONGEST_WRITE: Duration = Duration::from_secs(10 * 60);
/// So a blob that is this much older than an entry belongs to no confirmed entry after that one.
const ORPHAN_AGE: Duration = Duration::from_secs(60 * 60);

pub(super) struct LogWriter {
    log: Arc<DocumentLog>,
    pub(super) type_version: u32,
    /// The sequence number of this writer's latest entry.
    pub(super) last_entry: u64,
}

impl LogWriter {
    pub(super) fn new(log: Arc<DocumentLog>, type_version: u32) -> Self {
        Self {
            log,
            type_version,
            last_entry: 0,
        }
    }

    /// The log reaches at least this far, unless it has lost entries.
    fn known_end(&self) -> u64 {
        self.last_entry
            .max(self.log.progress.lock().position.sequence())
    }

    fn check_end(&self, is_as_known: bool) -> Result<(), Kind> {
        let mut known = self.log.progress.lock();
        known.has_lost_entries |= !is_as_known;
        match known.has_lost_entries {
            true => Err(Kind::Missing),
            false => Ok(()),
        }
    }

    pub(super) async fn verify(&self) -> Result<(), Kind> {
        let found = self.log.first_from(self.known_end()).await?;
        self.check_end(found.is_some())
    }

    pub(super) async fn append(&mut self, delta: &[u8]) -> Result<(), Kind> {
        self.check_end(true)?;
        let known_end = self.known_end();
        self.write(delta, None).await?;
        self.check_end(self.last_entry > known_end)
    }

    async fn write(&mut self, record: &[u8], covered: Option<u64>) -> Result<(), Kind> {
        let DocumentLog {
            broker,
            subjects,
            run,
            ..
        } = &*self.log;
        let started = Instant::now();
        let room = broker.room();
        let body = if record.len() <= room.min(MAX_INLINE_BYTES) {
            Content::Inline(record)
        } else {
            let id = ReplicaId::random().get();
            for (part, offset) in record.chunks(room).zip((0_u64..).step_by(room)) {
                let message = [&offset.to_le_bytes(), part].concat();
                broker.publish(&subjects.blob(id), None, &message).await?;
            }
            let len = record.len() as u64;
            Content::Blob { id, len }
        };
        let entry = Entry {
            author: Author {
                type_version: self.type_version,
                run: *run,
            },
            covered,
            body,
        };
        // With an id, since a second copy of the entry could outlive its blob.
        let bytes = entry.to_bytes();
        let sequence = broker
            .publish(&subjects.log(), entry.blob(), &bytes)
            .await?;
        // NATS 2.10 can call a retried id a duplicate, though it has stored neither copy.
        if (covered.is_some() || entry.blob().is_some())
            && (self.log.at(sequence).await?).is_none_or(|found| found.payload != bytes)
        {
            return Err(failure("the stream does not show what it has acknowledged"));
        }
        self.last_entry = sequence;
        broker.announce(subjects.news(), self.last_entry);
        match started.elapsed() > LONGEST_WRITE {
            true => Err(failure("a record has taken too long to write")),
            false => Ok(()),
        }
    }

    /// The time of the entry `covered`. `None` if another node has purged it, or if this is no longer
    /// the stream that was read.
    async fn time_of(&self, covered: u64) -> Result<Option<DateTime>, Kind> {
        let mark = self.log.progress.lock().position.read;
        let Some(mark) = mark.filter(|mark| (1..=mark.sequence).contains(&covered)) else {
            return Ok(None);
        };
        match self.log.at(mark.sequence).await?.map(|found| found.time) {
            Some(time) if time != mark.time => Ok(None),
            Some(_) if covered < mark.sequence => {
                Ok(self.log.at(covered).await?.map(|found| found.time))
            }
            time => Ok(time),
        }
    }

    /// Appends a snapshot, and then purges only what that had read. Two nodes may do so at once: a
    /// snapshot is purged only by a node that has read it, and has put a later one in its place.
    pub(super) async fn compact(&mut self, covered: u64, snapshot: &[u8]) -> Result<(), Kind> {
        if self.log.progress.lock().has_lost_entries {
            return self.refill(snapshot).await;
        }
        let is_there = self.time_of(covered).await?.is_some();
        self.write(snapshot, Some(if is_there { covered } else { 0 }))
            .await?;
        let Some(covered_at) = self.time_of(covered).await?.filter(|_| is_there) else {
            return Ok(());
        };
        // Blobs first: after their entries, nothing would lead to them.
        let DocumentLog {
            broker,
            subjects,
            progress,
            ..
        } = &*self.log;
        let subject_of = |(_, id): (_, &u64)| subjects.blob(*id);
        let read = BTreeSet::from_iter(progress.lock().blobs.range(..=covered).map(subject_of));
        for subject in broker.subjects(&subjects.any_blob()).await? {
            let is_needless = read.contains(&subject)
                || (broker.last(&subject).await?)
                    .is_some_and(|part| part.time < covered_at - ORPHAN_AGE);
            if is_needless {
                broker.purge(&subject, None).await?;
            }
        }
        progress
            .lock()
            .blobs
            .retain(|sequence, _| *sequence > covered);
        broker.purge(&subjects.log(), Some(covered)).await
    }

    /// Saves the whole state to a log that has lost entries, and has the reader start over.
    async fn refill(&mut self, snapshot: &[u8]) -> Result<(), Kind> {
        self.log.broker.ensure_stream().await?;
        self.write(snapshot, Some(0)).await?;
        // The reader may not have noticed yet. If it does later, that costs one more snapshot.
        *self.log.progress.lock() = Knowledge::default();
        Ok(())
    }
}
