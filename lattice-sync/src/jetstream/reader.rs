//! Reads a document's log, while other hosts purge it from the front.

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
    /// Given a `written` entry, this stops there, and gives its place if it is in the log. Only a whole
    /// tail has its record.
    pub(super) async fn read(
        &self,
        mut held: Option<Span>,
        written: Option<&Written>,
    ) -> Result<(Tail, Option<Place>)> {
        let mut is_whole = false;
        let mut stuck_since = None;
        loop {
            let connections = self.broker.connections();
            let after = held.map_or(0, |held| held.last.number);
            let mut scan = self.scan(after, written.filter(|_| !is_whole)).await?;
            // A purge takes the front of the log. So an entry that is there after the reading shows that
            // nothing behind it was missed.
            if let Some(span) = held {
                if !self.stands(span).await? {
                    tracing::debug!(?span, "the log has lost an end, and is read again whole");
                    (held, is_whole) = (None, true);
                    continue;
                }
            } else if !scan.records.is_empty() && !scan.start_at(self.place_from(0).await?) {
                // What was written has gone with the rest, or will be found among it.
                is_whole |= written.is_some();
                continue;
            }
            // A broker that restarts may have gone back under the reading.
            if connections != self.broker.connections() {
                continue;
            }
            if let Some(sequence) = scan.unread {
                if stuck_since.get_or_insert_with(Instant::now).elapsed() < LONGEST_LAG {
                    sleep(RETRY).await;
                    continue;
                }
                // It came after a deletion or a sweep of its parts. Nobody was told that it is safe.
                tracing::warn!(
                    sequence,
                    "a record's parts are not in the stream, and it is passed over"
                );
            }
            let own = scan.own;
            return Ok((scan.into_tail(held, is_whole), own));
        }
    }

    async fn scan(&self, mut after: u64, written: Option<&Written>) -> Result<Scan> {
        let mut scan = Scan::default();
        let mut end = written.map(|written| written.sequence);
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
            scan.records.push(Record {
                place: place(&message),
                type_version: entry.author.type_version,
                bytes: bytes.unwrap_or_default(),
            });
            if end.is_none() && scan.records.len() == LONG_READ {
                end = (self.broker.last(&self.subjects.log()).await?).map(|last| last.number);
            }
        }
        Ok(scan)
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
    /// Drops what lies before the log's `front`. Returns whether that is among the records.
    fn start_at(&mut self, front: Option<Place>) -> bool {
        let is_front = |record: &Record| Some(record.place) == front;
        let Some(at) = self.records.iter().position(is_front) else {
            return false;
        };
        self.records.drain(..at);
        let is_left = |number| number >= self.records[0].place.number;
        self.unread = self.unread.filter(|unread| is_left(*unread));
        self.own = self.own.filter(|own| is_left(own.number));
        true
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
            ..Tail::default()
        }
    }
}
