//! The requests that are made of a stream.

use std::{
    collections::BTreeMap,
    sync::{Mutex, MutexGuard, PoisonError, atomic::Ordering::Relaxed},
    time::{Duration, SystemTime},
};

use async_nats::{
    Subscriber,
    jetstream::{
        Context,
        context::PublishErrorKind,
        message::{PublishMessage, StreamMessage},
        stream::{Info, PurgeErrorKind, RawMessageError, RawMessageErrorKind, Stream},
    },
};
use futures_util::{FutureExt, TryFutureExt, TryStreamExt};

use super::{
    connection::Connection,
    fault::{Fault, Result},
};
use crate::storage::Place;

/// A new leader may answer reads before it has every message, but not for this long.
pub(super) const LONGEST_LAG: Duration = Duration::from_secs(5);
/// Room in a message for what goes with a record.
const HEADER_ROOM: usize = 64;

pub(super) struct Broker {
    pub(super) name: String,
    pub(super) connection: Connection,
    pub(super) context: Context,
    pub(super) stream: Stream<()>,
    pub(super) max_message_bytes: usize,
    /// By sequence number, until the scout has passed them.
    pub(super) announced: Mutex<BTreeMap<u64, Announced>>,
}

#[derive(PartialEq)]
pub(super) enum Announced {
    /// By this host, which will hear it too.
    Sent,
    Heard,
}

/// The stamp is the message's time in nanoseconds, which is the same on all replicas.
pub(super) fn place(message: &StreamMessage) -> Place {
    // Other crates' features decide which type the time has, and this works for each.
    let since = SystemTime::from(message.time).duration_since(SystemTime::UNIX_EPOCH);
    Place {
        number: message.sequence,
        stamp: since.map_or(0, |since| since.as_nanos() as u64),
    }
}

fn unless_absent(
    found: std::result::Result<StreamMessage, RawMessageError>,
) -> Result<Option<StreamMessage>> {
    found.map(Some).or_else(|error| match error.kind() {
        RawMessageErrorKind::NoMessageFound => Ok(None),
        RawMessageErrorKind::JetStream(answer) => Err(answer.into()),
        _ => Err(Fault::of(error)),
    })
}

impl Broker {
    /// The most bytes of a record that fit in one message.
    pub(super) fn room(&self) -> usize {
        let limit = (self.connection.client.max_payload()).min(self.max_message_bytes);
        limit.saturating_sub(HEADER_ROOM).max(1)
    }

    /// While this stays the same, the broker that the client talks to has not restarted.
    pub(super) fn connections(&self) -> u64 {
        self.connection.client.statistics().connects.load(Relaxed)
    }

    pub(super) async fn info(&self) -> Result<Info> {
        let info = || self.stream.get_info().map_err(Fault::of);
        self.connection.persist(info).await
    }

    /// Returns the sequence number that the stream has acknowledged. A message with an `id` is stored
    /// once, however often it must be sent.
    pub(super) async fn publish(
        &self,
        subject: &str,
        id: Option<u64>,
        bytes: &[u8],
    ) -> Result<u64> {
        let publish = || async {
            let mut message = PublishMessage::build().payload(bytes.to_vec().into());
            if let Some(id) = id {
                message = message.message_id(format!("{id:x}"));
            }
            let sent = self.context.send_publish(subject.to_owned(), message);
            match sent.and_then(IntoFuture::into_future).await {
                Ok(ack) => Ok(ack.sequence),
                Err(error) => {
                    // Nobody listens during an election either, so only the brokers can tell.
                    if error.kind() == PublishErrorKind::StreamNotFound {
                        self.stream.get_info().await.map_err(Fault::of)?;
                    }
                    Err(Fault::of(error))
                }
            }
        };
        match self.connection.persist(publish).await? {
            // NATS 2.10 can call a retried id a duplicate, though it has stored neither copy.
            0 => Err(Fault::other(
                "the stream has acknowledged a message without storing it",
            )),
            sequence => Ok(sequence),
        }
    }

    /// The first message of `subject` from `sequence` on.
    pub(super) async fn first_from(
        &self,
        subject: &str,
        sequence: u64,
    ) -> Result<Option<StreamMessage>> {
        let get = || self.get(subject, sequence);
        self.connection.persist(get).await
    }

    async fn get(&self, subject: &str, sequence: u64) -> Result<Option<StreamMessage>> {
        let found = (self.stream).get_first_raw_message_by_subject(subject, sequence.max(1));
        unless_absent(found.await)
    }

    pub(super) async fn last(&self, subject: &str) -> Result<Option<Place>> {
        let get = || (self.stream.get_last_raw_message_by_subject(subject)).map(unless_absent);
        Ok(self.connection.persist(get).await?.as_ref().map(place))
    }

    /// Deletes the messages of `subject` up to and with `last`, and gives their number.
    ///
    /// A stream can go back between two attempts, and its numbers then mean other messages. So each
    /// attempt first looks for the `witness`, a subject's message, and purges nothing without it.
    pub(super) async fn purge(
        &self,
        subject: &str,
        last: u64,
        witness: Option<(&str, Place)>,
    ) -> Result<u64> {
        // NATS takes a bound of 0 or 1 for none, and would purge everything.
        if last == 0 {
            return Ok(0);
        }
        let purge = || async {
            if let Some((log, expected)) = witness
                && self.get(log, expected.number).await?.as_ref().map(place) != Some(expected)
            {
                return Ok(0);
            }
            let purge = self.stream.purge().filter(subject);
            match purge.sequence(last.saturating_add(1)).await {
                Ok(answer) => Ok(answer.purged),
                Err(error) => Err(match error.kind() {
                    PurgeErrorKind::JetStream(answer) => answer.into(),
                    _ => Fault::of(error),
                }),
            }
        };
        self.connection.persist(purge).await
    }

    /// The subjects that match `filter` and hold a message, where those are few.
    pub(super) async fn subjects(&self, filter: &str) -> Result<Vec<String>> {
        let subjects = || {
            let found = self.stream.info_with_subjects(filter);
            let names = found.and_then(|found| found.map_ok(|(subject, _)| subject).try_collect());
            names.map_err(Fault::of)
        };
        self.connection.persist(subjects).await
    }

    pub(super) fn announced(&self) -> MutexGuard<'_, BTreeMap<u64, Announced>> {
        self.announced
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// Tells readers of the entry at `sequence`. They look by themselves too, so this may be lost.
    pub(super) fn announce(&self, subject: String, sequence: u64) {
        self.announced().insert(sequence, Announced::Sent);
        let news = sequence.to_le_bytes().to_vec().into();
        let _ = self.connection.client.publish(subject, news).now_or_never();
    }

    pub(super) async fn subscribe(&self, subject: &str) -> Result<Subscriber> {
        let subscribe =
            || (self.connection.client.subscribe(subject.to_owned())).map_err(Fault::of);
        self.connection.persist(subscribe).await
    }
}
