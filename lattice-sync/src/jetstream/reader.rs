//! Follows a document's log, while other nodes purge it from the front.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use async_nats::jetstream::message::StreamMessage;

use super::{
    entry::{Content, Entry},
    log::DocumentLog,
    progress::{Mark, Position},
};
use crate::store::StoreErrorKind as Kind;

/// A reader that is far behind shows its progress after this many entries.
const BATCH: usize = 256;
/// A blob that has been missing for this long is not merely late at a new leader.
const BLOB_PATIENCE: Duration = Duration::from_secs(30);
const BLOB_RETRY: Duration = Duration::from_secs(1);

pub(super) struct LogReader {
    log: Arc<DocumentLog>,
    /// The entries whose blobs could not be read, and since when.
    stuck: BTreeMap<u64, Instant>,
}

pub(super) struct VersionedRecord {
    pub(super) type_version: u32,
    pub(super) bytes: Vec<u8>,
}

/// What others have appended. Nothing that these records build on is missing.
#[derive(Default)]
pub(super) struct Fetched {
    /// By sequence number.
    pub(super) records: BTreeMap<u64, VersionedRecord>,
    pub(super) position: Position,
    pub(super) has_more: bool,
    blobs: BTreeMap<u64, u64>,
    /// The last entry that was passed over for want of its blob, unless a snapshot has covered it.
    unread: Option<u64>,
    /// The most that a snapshot which was read whole covers.
    covered: u64,
    has_lost_entries: bool,
}

impl LogReader {
    pub(super) fn new(log: Arc<DocumentLog>) -> Self {
        Self {
            log,
            stuck: BTreeMap::new(),
        }
    }

    /// Reads what follows the last batch that was [confirmed](Self::confirm).
    pub(super) async fn read(&mut self) -> Result<Fetched, Kind> {
        loop {
            let batch = self.try_read().await?;
            if batch.unread.is_none() {
                self.stuck.clear();
                return Ok(batch);
            }
            tokio::time::sleep(BLOB_RETRY).await;
        }
    }

    /// Says that the state holds the batch, so that its snapshots cover that.
    pub(super) fn confirm(&self, mut batch: Fetched) {
        let mut known = self.log.progress.lock();
        if batch.has_lost_entries {
            known.has_lost_entries = true;
            known.blobs.clear();
        }
        known.position = batch.position;
        known.blobs.append(&mut batch.blobs);
        self.log.progress.advanced.notify_all();
    }

    async fn try_read(&mut self) -> Result<Fetched, Kind> {
        let position = self.log.progress.lock().position.clone();
        let Some(mark) = position.read else {
            return self.read_on(position, usize::MAX).await;
        };
        let batch = self.read_on(position, BATCH).await?;
        // A purge takes the front of the log, so while the mark is there, nothing has been missed.
        if self
            .log
            .at(mark.sequence)
            .await?
            .is_some_and(|found| found.time == mark.time)
        {
            return Ok(batch);
        }
        let mut whole = self.read_on(Position::default(), usize::MAX).await?;
        whole.has_lost_entries = whole.covered < mark.sequence;
        Ok(whole)
    }

    /// Reads to the end, or until `limit` entries have been read.
    async fn read_on(&mut self, position: Position, limit: usize) -> Result<Fetched, Kind> {
        let mut batch = Fetched {
            position,
            ..Fetched::default()
        };
        let mut count = 0;
        while let Some(message) = self.log.first_from(batch.position.sequence() + 1).await? {
            self.read_entry(&message, &mut batch).await?;
            count += 1;
            // Whatever covers a purged blob lies ahead.
            if count >= limit && batch.unread.is_none() {
                batch.has_more = true;
                break;
            }
        }
        Ok(batch)
    }

    async fn read_entry(
        &mut self,
        message: &StreamMessage,
        batch: &mut Fetched,
    ) -> Result<(), Kind> {
        let sequence = message.sequence;
        let entry = Entry::parse(&message.payload)?;
        let bytes = match entry.body {
            _ if entry.author.run == self.log.run => Some(Vec::new()),
            Content::Inline(record) => Some(record.to_vec()),
            Content::Blob { id, len } => self.read_blob(id, len).await?,
        };
        if let Some(bytes) = bytes {
            if let Some(covered) = entry.covered {
                batch.covered = batch.covered.max(covered);
                batch.unread = batch.unread.filter(|unread| *unread > covered);
                batch.records.retain(|earlier, _| *earlier > covered);
            }
            if !bytes.is_empty() {
                let type_version = entry.author.type_version;
                batch.records.insert(
                    sequence,
                    VersionedRecord {
                        type_version,
                        bytes,
                    },
                );
            }
        } else if !self.has_given_up_on(sequence) {
            batch.unread = Some(sequence);
        }
        let time = message.time;
        batch.position.pass(Mark { sequence, time }, &entry);
        batch.blobs.extend(entry.blob().map(|id| (sequence, id)));
        Ok(())
    }

    /// `None` if a part is missing.
    async fn read_blob(&self, id: u64, len: u64) -> Result<Option<Vec<u8>>, Kind> {
        let subject = self.log.subjects.blob(id);
        let mut record = Vec::new();
        let mut from = 0;
        while (record.len() as u64) < len {
            let Some(message) = self.log.broker.first_from(&subject, from).await? else {
                return Ok(None);
            };
            from = message.sequence + 1;
            // A part whose ack was lost is there twice.
            if let Some((offset, part)) = message.payload.split_first_chunk()
                && u64::from_le_bytes(*offset) == record.len() as u64
            {
                record.extend_from_slice(part);
            }
        }
        Ok(Some(record))
    }

    /// An entry can reach the stream so late that its blob has been swept. Nobody was told it is safe.
    fn has_given_up_on(&mut self, sequence: u64) -> bool {
        let since = self.stuck.entry(sequence).or_insert_with(Instant::now);
        let has_given_up = since.elapsed() > BLOB_PATIENCE;
        if has_given_up {
            tracing::warn!(
                sequence,
                "a record's parts are not in the stream, and it is passed over"
            );
        }
        has_given_up
    }
}
