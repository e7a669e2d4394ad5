//! Reads a document's log, while other hosts purge it from the front.

use std::mem;

use async_nats::jetstream::message::StreamMessage;
use tokio::time::{Instant, sleep};

use super::{
    broker::{Broker, LONGEST_LAG, place},
    connection::RETRY,
    entry::{Content, Entry},
    fault::{Fault, Result},
    subjects::Subjects,
};
use crate::storage::{Place, Record, Span, Tail};

/// After this many entries a reader fixes where it will stop, since writers together can outrun it.
const LONG_READ: usize = 64;

/// One document's log, for the length of a call.
pub(super) struct Log<'a> {
    pub(super) broker: &'a Broker,
    pub(super) subjects: Subjects,
}

/// An entry that the stream has acknowledged to this host.
pub(super) struct Written {
    pub(super) sequence: u64,
    pub(super) bytes: Vec<u8>,
}

/// Entries as they came. A purge may have taken some from between them.
#[derive(Default)]
struct Scan {
    records: Vec<Record>,
    /// The last entry whose blob is missing, unless a snapshot has replaced it.
    unread: Option<u64>,
    /// Where the [`Written`] entry was found.
    own: Option<Place>,
    last_snapshot: Option<u64>,
}

impl<'a> Log<'a> {
    pub(super) fn new(broker: &'a Broker, document: &str) -> Self {
        let subjects = Subjects::of_document(&broker.name, document);
        Self { broker, subjects }
    }

    pub(super) async fn first_from(&self, sequence: u64) -> Result<Option<StreamMessage>> {
        self.broker.first_from(&self.subjects.log(), sequence).await
    }

    pub(super) async fn place_from(&self, sequence: u64) -> Result<Option<Place>> {
        Ok(self.first_from(sequence).await?.as_ref().map(place))
    }

    pub(super) async fn stands(&self, Span { first, last }: Span) -> Result<bool> {
        let has = async |end: Place| Ok(self.place_from(end.number).await? == Some(end));
        if first == last {
            return has(first).await;
        }
        tokio::try_join!(has(first), has(last)).map(|(first, last)| first && last)
    }

    /// What follows `held`, or else everything.
    ///
    /// Unless the tail is whole, it leaves out the `written` entry, whose place comes with it instead.
    pub(super) async fn read(
        &self,
        mut held: Option<Span>,
        written: Option<&Written>,
    ) -> Result<(Tail, Option<Place>)> {
        let mut is_whole = false;
        let mut stuck_since = None;
        let mut connections = self.broker.connections();
        let mut scan = Scan::default();
        loop {
            self.read_on(&mut scan, held, written).await?;
            // A purge takes the front of the log. So an entry that is there after the reading shows that
            // nothing behind it was missed.
            let is_complete = match (held, scan.records.first()) {
                (Some(span), _) => self.stands(span).await?,
                (None, Some(first)) => self.place_from(0).await? == Some(first.place),
                (None, None) => true,
            };
            if !is_complete {
                tracing::debug!(?held, "the log has lost an end, and is read from its front");
                is_whole |= held.take().is_some() || written.is_some();
                // The snapshot that has replaced the rest may have come after the reading.
                scan.start_at(self.place_from(0).await?);
                continue;
            }
            // A broker that restarts may have gone back under the reading.
            let now = self.broker.connections();
            if mem::replace(&mut connections, now) != now {
                scan = Scan::default();
                continue;
            }
            if let Some(sequence) = scan.unread {
                if stuck_since.get_or_insert_with(Instant::now).elapsed() < LONGEST_LAG {
                    sleep(RETRY).await;
                    scan = Scan::default();
                    continue;
                }
                // It came after a deletion or a sweep of its parts. Nobody was told that it is safe.
                tracing::warn!(
                    sequence,
                    "a record's parts are not in the stream, and it is passed over"
                );
            }
            scan.own.take_if(|_| is_whole);
            let own = scan.own;
            return Ok((scan.into_tail(held, is_whole), own));
        }
    }

    async fn read_on(
        &self,
        scan: &mut Scan,
        held: Option<Span>,
        written: Option<&Written>,
    ) -> Result<()> {
        let last = (scan.records.last().map(|last| last.place)).or(held.map(|held| held.last));
        let mut after = last.map_or(0, |last| last.number);
        // From the front, only the end is sure to lie past the snapshot of what has been purged.
        let mut end = held.and(written).map(|written| written.sequence);
        // Whatever has replaced a missing blob lies ahead.
        while (end.is_none_or(|end| after < end) || scan.unread.is_some())
            && let Some(message) = self.first_from(after.saturating_add(1)).await?
        {
            if message.sequence <= after {
                return Err(Fault::other("the stream gives its messages out of order"));
            }
            after = message.sequence;
            let entry = Entry::parse(&message.payload).map_err(Fault::Other)?;
            let is_own = written.is_some_and(|written| {
                written.sequence == after && written.bytes == message.payload
            });
            let bytes = match entry.body {
                Content::Inline(record) => Some(record.to_vec()),
                Content::Blob { id, len } => self.read_blob(id, len).await?,
            };
            scan.unread = match bytes {
                Some(_) => scan.unread.filter(|unread| Some(*unread) > entry.covered),
                None => Some(after),
            };
            // Its parts count too: a deletion takes those that it finds, and their acks may be false.
            if is_own && bytes.is_some() {
                scan.own = Some(place(&message));
            }
            if entry.covered.is_some() && bytes.is_some() && !is_own {
                scan.last_snapshot = Some(after);
            }
            scan.records.push(Record {
                place: place(&message),
                type_version: entry.author.type_version,
                bytes: bytes.unwrap_or_default(),
            });
            if end.is_none() && scan.records.len() >= LONG_READ {
                end = (self.broker.last(&self.subjects.log()).await?).map(|last| last.number);
            }
        }
        Ok(())
    }

    /// `None` if a part is missing.
    async fn read_blob(&self, id: u64, len: u64) -> Result<Option<Vec<u8>>> {
        let subject = self.subjects.blob(id);
        let mut record = Vec::new();
        let mut from = 0;
        while (record.len() as u64) < len {
            let Some(message) = self.broker.first_from(&subject, from).await? else {
                return Ok(None);
            };
            from = message.sequence.saturating_add(1);
            // A part whose ack was lost is there twice.
            if let Some((offset, part)) = message.payload.split_first_chunk()
                && u64::from_le_bytes(*offset) == record.len() as u64
            {
                record.extend_from_slice(part);
            }
        }
        Ok(Some(record))
    }
}

impl Scan {
    /// Drops what lies before the log's `front`, or everything if that is not among the records.
    fn start_at(&mut self, front: Option<Place>) {
        let is_front = |record: &Record| Some(record.place) == front;
        let Some(at) = self.records.iter().position(is_front) else {
            *self = Self::default();
            return;
        };
        self.records.drain(..at);
        let front = self.records[0].place.number;
        self.unread.take_if(|unread| *unread < front);
        self.last_snapshot.take_if(|snapshot| *snapshot < front);
    }

    fn into_tail(mut self, held: Option<Span>, is_whole: bool) -> Tail {
        let ends = self.records.first().zip(self.records.last());
        let span = ends.map(|(first, last)| Span {
            first: held.map_or(first.place, |held| held.first),
            last: last.place,
        });
        self.records.retain(|record| Some(record.place) != self.own);
        Tail {
            records: self.records,
            is_whole,
            span: span.or(held),
            last_snapshot: self.last_snapshot,
            ..Tail::default()
        }
    }
}
