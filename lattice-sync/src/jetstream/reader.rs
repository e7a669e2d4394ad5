//! Follows a document's log, while other nodes purge it from the front.

use std::{
    collections::BTreeMap,
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use async_nats::{Subscriber, jetstream::message::StreamMessage};

use super::{
    broker::{Broker, PATIENCE},
    entry::{Author, Body, Entry},
    progress::{Mark, Position, Progress},
};
use crate::store::{Feed, StoreErrorKind as Kind, Take};

/// How often the log is looked at without news.
const POLL: Duration = Duration::from_secs(1);
/// A reader that is far behind shows its progress after this many entries.
const BATCH: usize = 256;
/// A blob that has been missing for this long is not merely late at a new leader.
const BLOB_PATIENCE: Duration = Duration::from_secs(30);

pub(super) struct Reader {
    broker: Arc<Broker>,
    progress: Arc<Progress>,
    author: Author,
    news: Subscriber,
    /// What the last `read` found, until it is confirmed.
    batch: Batch,
    /// The entries whose blobs could not be read, and since when.
    stuck: BTreeMap<u64, Instant>,
    has_started: bool,
}

#[derive(Default)]
struct Batch {
    position: Position,
    blobs: BTreeMap<u64, u64>,
    /// The last entry that was passed over for want of its blob, unless a snapshot has covered it.
    unread: Option<u64>,
    /// The most that a snapshot which was read whole covers.
    covered: u64,
    has_more: bool,
    has_lost_entries: bool,
}

fn mark_of(message: &StreamMessage) -> Mark {
    Mark {
        sequence: message.sequence,
        time: message.time,
    }
}

impl Reader {
    pub(super) fn new(
        broker: Arc<Broker>,
        progress: Arc<Progress>,
        author: Author,
    ) -> Result<Self, Kind> {
        Ok(Self {
            news: broker.subscribe_to_news()?,
            broker,
            progress,
            author,
            batch: Batch::default(),
            stuck: BTreeMap::new(),
            has_started: false,
        })
    }

    /// Reads on from the batch's position: to the end, or until `limit` entries have been read.
    fn read_on(&mut self, limit: usize, take: Take<'_>) -> Result<(), Kind> {
        let subject = self.broker.log_subject();
        let mut count = 0;
        // Whatever covers a purged blob lies ahead.
        while count < limit || self.batch.unread.is_some() {
            let from = self.batch.position.sequence() + 1;
            let Some(message) = self.broker.first_from(&subject, from)? else {
                self.batch.has_more = false;
                return Ok(());
            };
            self.read_entry(&message, take)?;
            count += 1;
        }
        self.batch.has_more = true;
        Ok(())
    }

    fn read_entry(&mut self, message: &StreamMessage, take: Take<'_>) -> Result<(), Kind> {
        let entry = Entry::parse(&message.payload)?;
        let is_read = match entry.body {
            Body::Inline([]) => true,
            _ if entry.author == self.author => true,
            _ if entry.author.type_version != self.author.type_version => {
                return Err(Kind::Broker {
                    reason: format!(
                        "it holds version {} of its type, and this node has version {}",
                        entry.author.type_version, self.author.type_version
                    ),
                });
            }
            Body::Inline(record) => take(record).map(|()| true)?,
            Body::Blob { id, len } => {
                let record = self.read_blob(id, len)?;
                record.map(|record| take(&record)).transpose()?.is_some()
            }
        };
        let batch = &mut self.batch;
        if is_read {
            batch.covered = batch.covered.max(entry.covered.unwrap_or(0));
            batch.unread = batch.unread.filter(|unread| *unread > batch.covered);
        } else if !self.has_given_up_on(message.sequence) {
            self.batch.unread = Some(message.sequence);
        }
        self.batch.position.pass(mark_of(message), &entry);
        self.batch
            .blobs
            .extend(entry.blob().map(|id| (message.sequence, id)));
        Ok(())
    }

    /// `None` if a part is missing.
    fn read_blob(&self, id: u64, len: u64) -> Result<Option<Vec<u8>>, Kind> {
        let subject = self.broker.blob_subject(id);
        let mut record = Vec::new();
        let mut from = 0;
        while (record.len() as u64) < len {
            let Some(message) = self.broker.first_from(&subject, from)? else {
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

    /// A purge takes the front of the log, so while `mark` is there, nothing after it has been missed.
    fn is_still_there(&self, mark: Mark) -> Result<bool, Kind> {
        let found = self
            .broker
            .first_from(&self.broker.log_subject(), mark.sequence)?;
        Ok(found.is_some_and(|message| mark_of(&message) == mark))
    }

    /// Reads the whole log, since `mark` has left it. A snapshot must stand in its place.
    fn start_again(&mut self, mark: Mark, take: Take<'_>) -> Result<(), Kind> {
        self.batch = Batch::default();
        self.read_on(usize::MAX, take)?;
        self.batch.has_lost_entries = self.batch.covered < mark.sequence;
        Ok(())
    }

    fn read_batch(&mut self, take: Take<'_>) -> Result<(), Kind> {
        self.batch = Batch {
            position: self.progress.lock().position.clone(),
            ..Batch::default()
        };
        let Some(mark) = self.batch.position.read else {
            self.read_on(usize::MAX, take)?;
            return match self.has_started {
                true => Ok(()),
                false => self.read_to_the_present(take),
            };
        };
        self.read_on(BATCH, take)?;
        match self.is_still_there(mark)? {
            true => Ok(()),
            false => self.start_again(mark, take),
        }
    }

    /// Appends an empty entry and reads up to it, so that a lagging leader hides nothing from a start.
    fn read_to_the_present(&mut self, take: Take<'_>) -> Result<(), Kind> {
        let entry = Entry {
            author: self.author,
            covered: None,
            body: Body::Inline(&[]),
        };
        let present = self
            .broker
            .publish(&self.broker.log_subject(), None, &entry.to_bytes())?;
        let deadline = Instant::now() + PATIENCE;
        loop {
            self.read_on(usize::MAX, take)?;
            if self.batch.position.sequence() >= present {
                return Ok(());
            }
            if Instant::now() > deadline {
                let reason = "the stream does not show what it has acknowledged".into();
                return Err(Kind::Broker { reason });
            }
            thread::sleep(POLL / 10);
        }
    }
}

impl Feed for Reader {
    fn read(&mut self, take: Take<'_>) -> Result<(), Kind> {
        loop {
            self.read_batch(take)?;
            match self.batch.unread {
                None => break,
                // A start has no later chance.
                Some(_) if !self.has_started => thread::sleep(POLL),
                Some(unread) => {
                    let reason = format!("parts of the record at {unread} are not in the stream");
                    return Err(Kind::Broker { reason });
                }
            }
        }
        self.has_started = true;
        Ok(())
    }

    fn confirm(&mut self) {
        self.stuck.clear();
        let mut known = self.progress.lock();
        if self.batch.has_lost_entries {
            known.has_lost_entries = true;
            known.blobs.clear();
        }
        known.position = self.batch.position.clone();
        known.blobs.append(&mut self.batch.blobs);
        self.progress.advanced.notify_all();
    }

    fn wait(&mut self) {
        if !self.batch.has_more {
            self.broker.wait_for_news(&mut self.news, POLL);
        }
    }
}
