//! A stream, behind calls that outlast an election.

use std::{
    fmt::Display,
    mem,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use async_nats::{
    Client, Subscriber,
    connection::State,
    jetstream::{
        self, Context, ErrorCode,
        message::{PublishMessage, StreamMessage},
        stream::{
            Config, DiscardPolicy, Info, RawMessageError, RawMessageErrorKind, RetentionPolicy,
            StorageType, Stream,
        },
    },
};
use futures_util::{FutureExt, TryStreamExt};
use tokio::time::{Instant, sleep, timeout};

use super::{JetStream, subjects::Subjects};
use crate::{
    store::StoreErrorKind as Kind,
    transport::nats::client::{self, Observer},
};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(3);
/// Brokers take up to 9 s to notice that their leader is gone, and may need a second election.
pub(super) const PATIENCE: Duration = Duration::from_secs(20);
const RETRY: Duration = Duration::from_millis(200);
const MAX_MESSAGE_BYTES: usize = 256 << 10;
/// Room in a message for what goes with a record.
const HEADER_ROOM: usize = 64;

pub(super) struct Broker {
    client: Client,
    context: Context,
    stream: Stream<()>,
    /// What the stream is made with.
    config: Config,
    /// The stream's own limit on a message.
    max_message_bytes: usize,
    trouble: Trouble,
}

/// The client's latest problem, which is the cause if a request fails while it is cut off.
#[derive(Clone, Default)]
struct Trouble(Arc<Mutex<String>>);

impl Trouble {
    fn latest(&self) -> MutexGuard<'_, String> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Observer for Trouble {
    fn report(&self, address: &'static str, problem: String) {
        if mem::replace(&mut *self.latest(), problem.clone()) != problem {
            tracing::warn!(address, "{problem}");
        }
    }

    fn is_stopped(&self) -> bool {
        false
    }
}

pub(super) fn failure(reason: impl Display) -> Kind {
    Kind::Broker {
        reason: reason.to_string(),
    }
}

/// Why a stream with these settings could lose a record, or never be compacted.
fn flaw(config: &Config, subjects: &str) -> Option<&'static str> {
    let drops_old = config.discard == DiscardPolicy::Old;
    let flaws = [
        (
            !config.subjects.iter().any(|own| own == subjects),
            "it is for other subjects",
        ),
        (config.storage != StorageType::File, "it is kept in memory"),
        (
            config.retention != RetentionPolicy::Limits,
            "its retention is not `limits`",
        ),
        (!config.max_age.is_zero(), "it has a `max_age`"),
        (
            config.max_messages_per_subject > 0,
            "it has a `max_msgs_per_subject`",
        ),
        (
            drops_old && (config.max_bytes > 0 || config.max_messages > 0),
            "it discards old messages when it is full",
        ),
        (
            config.deny_purge || config.sealed || config.no_ack,
            "it denies purges, is sealed, or sends no acks",
        ),
    ];
    flaws
        .into_iter()
        .find_map(|(applies, flaw)| applies.then_some(flaw))
}

impl Broker {
    pub(super) async fn connect(settings: JetStream) -> Result<Arc<Self>, Kind> {
        let name = settings.stream;
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
        if name.is_empty() || !name.chars().all(is_plain) {
            return Err(failure(
                "a stream's name has only letters, digits, `-` and `_`",
            ));
        }
        let trouble = Trouble::default();
        let (client, _) = client::connect(settings.nats, &trouble)
            .await
            .map_err(failure)?;
        let mut context = jetstream::new(client.clone());
        context.set_timeout(REQUEST_TIMEOUT);
        let mut broker = Self {
            stream: context.get_stream_no_info(&name).await.map_err(failure)?,
            client,
            context,
            config: Config {
                subjects: vec![Subjects::of_stream(&name)],
                name,
                // If an operator sets a limit, writes must fail at it, and old ones stay.
                discard: DiscardPolicy::New,
                ..Config::default()
            },
            max_message_bytes: MAX_MESSAGE_BYTES,
            trouble,
        };
        let greeting = || async { broker.client.try_server_info().ok_or("no greeting") };
        let server = broker.persist(greeting).await?;
        if !server.jetstream && server.cluster.is_none() {
            return Err(failure(
                "the broker runs without JetStream: start it with `-js`",
            ));
        }
        let replicas = if server.cluster.is_some() { 3 } else { 1 };
        broker.config.num_replicas = settings.replicas.unwrap_or(replicas);
        let config = broker.ensure_stream().await?.config;
        if let Ok(limit @ 1..) = usize::try_from(config.max_message_size) {
            broker.max_message_bytes = limit.min(MAX_MESSAGE_BYTES);
        }
        Ok(Arc::new(broker))
    }

    pub(super) fn stream_name(&self) -> &str {
        &self.config.name
    }

    /// Makes the stream if it is not there, and describes it if its settings are safe.
    pub(super) async fn ensure_stream(&self) -> Result<Info, Kind> {
        let stream = self.persist(|| self.context.get_or_create_stream(self.config.clone()));
        let info = stream.await?.cached_info().clone();
        match flaw(&info.config, &self.config.subjects[0]) {
            Some(flaw) => Err(failure(format_args!("the stream is unfit, since {flaw}"))),
            None => Ok(info),
        }
    }

    /// Repeats `request` until it succeeds. It may thus take effect more than once.
    async fn persist<R, E: Display, F>(&self, request: impl Fn() -> F) -> Result<R, Kind>
    where
        F: Future<Output = Result<R, E>>,
    {
        let deadline = Instant::now() + PATIENCE;
        loop {
            // The client would queue a request while it is cut off, and send it who knows when.
            let reason = if self.client.connection_state() == State::Connected {
                // Boxed, so that a task which only waits for work stays small.
                match timeout(REQUEST_TIMEOUT, Box::pin(request())).await {
                    Ok(Ok(answer)) => return Ok(answer),
                    Ok(Err(error)) => error.to_string(),
                    Err(_) => format!(
                        "no answer came; the last problem was `{}`",
                        self.trouble.latest()
                    ),
                }
            } else {
                format!("no broker is connected: {}", self.trouble.latest())
            };
            if Instant::now() >= deadline {
                return Err(failure(reason));
            }
            sleep(RETRY).await;
        }
    }

    /// The most bytes of a record that fit in one message.
    pub(super) fn room(&self) -> usize {
        let limit = self.client.max_payload().min(self.max_message_bytes);
        limit.saturating_sub(HEADER_ROOM).max(1)
    }

    /// Returns the message's sequence number, once the stream has acknowledged it. A message with an
    /// `id` is stored once, however often it must be sent.
    pub(super) async fn publish(
        &self,
        subject: &str,
        id: Option<u64>,
        message: &[u8],
    ) -> Result<u64, Kind> {
        let ack = self.persist(|| async {
            let mut publish = PublishMessage::build().payload(message.to_vec().into());
            if let Some(id) = id {
                publish = publish.message_id(format!("{id:x}"));
            }
            self.context
                .send_publish(subject.to_owned(), publish)
                .await?
                .await
        });
        Ok(ack.await?.sequence)
    }

    /// The first message of `subject` from `sequence` on. A new leader may not have the latest yet.
    pub(super) async fn first_from(
        &self,
        subject: &str,
        sequence: u64,
    ) -> Result<Option<StreamMessage>, Kind> {
        let get = || {
            self.stream
                .get_first_raw_message_by_subject(subject, sequence.max(1))
        };
        self.persist(|| get().map(unless_absent)).await
    }

    pub(super) async fn last(&self, subject: &str) -> Result<Option<StreamMessage>, Kind> {
        let get = || self.stream.get_last_raw_message_by_subject(subject);
        self.persist(|| get().map(unless_absent)).await
    }

    /// Deletes the messages of `subject` up to and with `last`, or all of them.
    pub(super) async fn purge(&self, subject: &str, last: Option<u64>) -> Result<(), Kind> {
        let purged = self.persist(|| async {
            let purge = self.stream.purge().filter(subject);
            match last {
                Some(last) => purge.sequence(last + 1).await,
                None => purge.await,
            }
        });
        purged.await.map(drop)
    }

    /// The subjects that match `filter`, and hold a message.
    pub(super) async fn subjects(&self, filter: &str) -> Result<Vec<String>, Kind> {
        let subjects = self.persist(|| async {
            let subjects = self.stream.info_with_subjects(filter).await?;
            subjects.map_ok(|(subject, _)| subject).try_collect().await
        });
        subjects.await
    }

    /// Tells readers of the entry at `sequence`. They look by themselves too, so this may be lost.
    pub(super) fn announce(&self, subject: String, sequence: u64) {
        let news = sequence.to_le_bytes().to_vec().into();
        let _ = self.client.publish(subject, news).now_or_never();
    }

    pub(super) async fn subscribe(&self, subject: &str) -> Result<Subscriber, Kind> {
        self.persist(|| self.client.subscribe(subject.to_owned()))
            .await
    }
}

fn unless_absent(
    found: Result<StreamMessage, RawMessageError>,
) -> Result<Option<StreamMessage>, RawMessageError> {
    found.map(Some).or_else(|error| match error.kind() {
        RawMessageErrorKind::NoMessageFound => Ok(None),
        RawMessageErrorKind::JetStream(cause)
            if cause.error_code() == ErrorCode::STREAM_NOT_FOUND =>
        {
            Ok(None)
        }
        _ => Err(error),
    })
}
