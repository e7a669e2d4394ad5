//! One document's subjects in a stream, behind calls that block and that outlast an election.

use std::{
    fmt::Display,
    mem,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    thread,
    time::{Duration, Instant},
};

use async_nats::{
    Client, Subscriber,
    connection::State,
    jetstream::{
        self, Context, ErrorCode,
        message::{PublishMessage, StreamMessage},
        stream::{
            Config, DiscardPolicy, RawMessageError, RawMessageErrorKind, RetentionPolicy,
            StorageType, Stream,
        },
    },
};
use futures_util::{FutureExt, StreamExt, TryStreamExt};
use tokio::{runtime::Handle, sync::oneshot};

use super::JetStream;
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
    runtime: Handle,
    client: Client,
    context: Context,
    stream: Stream<()>,
    /// What the stream is made with.
    config: Config,
    /// The stream's own limit on a message.
    max_message_bytes: usize,
    document_subject: String,
    news_subject: String,
    trouble: Trouble,
    /// Dropping this ends the runtime, and with it every task of the client.
    _running: oneshot::Sender<()>,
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

fn failure(reason: impl Display) -> Kind {
    Kind::Broker {
        reason: reason.to_string(),
    }
}

/// A runtime of the store's own, so that saving depends on nobody else's.
fn start_runtime() -> std::io::Result<(Handle, oneshot::Sender<()>)> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()?;
    let handle = runtime.handle().clone();
    let (running, ended) = oneshot::channel();
    let thread = thread::Builder::new().name("lattice-jetstream".into());
    thread.spawn(move || runtime.block_on(ended))?;
    Ok((handle, running))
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
    pub(super) fn connect(settings: JetStream, document: &str) -> Result<Self, Kind> {
        let name = settings.stream;
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
        if name.is_empty() || !name.chars().all(is_plain) {
            return Err(failure(
                "a stream's name has only letters, digits, `-` and `_`",
            ));
        }
        let (runtime, running) = start_runtime().map_err(Kind::Io)?;
        let trouble = Trouble::default();
        let (client, context, stream) = runtime.block_on(async {
            let (client, _) = client::connect(settings.nats, &trouble)
                .await
                .map_err(failure)?;
            let mut context = jetstream::new(client.clone());
            context.set_timeout(REQUEST_TIMEOUT);
            let stream = context.get_stream_no_info(&name).await.map_err(failure)?;
            Ok((client, context, stream))
        })?;
        let document = client::subject_token(document);
        let mut broker = Self {
            runtime,
            client,
            context,
            stream,
            config: Config {
                name: name.clone(),
                subjects: vec![format!("lattice.store.{name}.>")],
                // If an operator sets a limit, writes must fail at it, and old ones stay.
                discard: DiscardPolicy::New,
                ..Config::default()
            },
            max_message_bytes: MAX_MESSAGE_BYTES,
            document_subject: format!("lattice.store.{name}.{document}"),
            news_subject: format!("lattice.news.{name}.{document}"),
            trouble,
            _running: running,
        };
        let server =
            broker.persist(async || broker.client.try_server_info().ok_or("no greeting"))?;
        if !server.jetstream && server.cluster.is_none() {
            return Err(failure(
                "the broker runs without JetStream: start it with `-js`",
            ));
        }
        let replicas = if server.cluster.is_some() { 3 } else { 1 };
        broker.config.num_replicas = settings.replicas.unwrap_or(replicas);
        if let Ok(limit @ 1..) = usize::try_from(broker.ensure_stream()?.max_message_size) {
            broker.max_message_bytes = limit.min(MAX_MESSAGE_BYTES);
        }
        Ok(broker)
    }

    /// Makes the stream if it is not there, and returns its settings if they are safe.
    pub(super) fn ensure_stream(&self) -> Result<Config, Kind> {
        let stream =
            self.persist(async || self.context.get_or_create_stream(&self.config).await)?;
        let config = stream.cached_info().config.clone();
        match flaw(&config, &self.config.subjects[0]) {
            Some(flaw) => Err(failure(format_args!("the stream is unfit, since {flaw}"))),
            None => Ok(config),
        }
    }

    /// Repeats `request` until it succeeds. It may thus take effect more than once.
    fn persist<R, E: Display>(&self, request: impl AsyncFn() -> Result<R, E>) -> Result<R, Kind> {
        let deadline = Instant::now() + PATIENCE;
        loop {
            // The client would queue a request while it is cut off, and send it who knows when.
            let reason = if self.client.connection_state() == State::Connected {
                let limited = async { tokio::time::timeout(REQUEST_TIMEOUT, request()).await };
                match self.runtime.block_on(limited) {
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
            thread::sleep(RETRY);
        }
    }

    pub(super) fn log_subject(&self) -> String {
        format!("{}.log", self.document_subject)
    }

    pub(super) fn blob_subject(&self, id: u64) -> String {
        format!("{}.blob.{id:x}", self.document_subject)
    }

    /// The most bytes of a record that fit in one message.
    pub(super) fn room(&self) -> usize {
        let limit = self.client.max_payload().min(self.max_message_bytes);
        limit.saturating_sub(HEADER_ROOM).max(1)
    }

    /// Returns the message's sequence number, once the stream has acknowledged it. A message with an
    /// `id` is stored once, however often it must be sent.
    pub(super) fn publish(
        &self,
        subject: &str,
        id: Option<u64>,
        message: &[u8],
    ) -> Result<u64, Kind> {
        let ack = self.persist(async || {
            let mut publish = PublishMessage::build().payload(message.to_vec().into());
            if let Some(id) = id {
                publish = publish.message_id(format!("{id:x}"));
            }
            self.context
                .send_publish(subject.to_owned(), publish)
                .await?
                .await
        })?;
        Ok(ack.sequence)
    }

    fn find(
        &self,
        request: impl AsyncFn() -> Result<StreamMessage, RawMessageError>,
    ) -> Result<Option<StreamMessage>, Kind> {
        self.persist(async || match request().await {
            Ok(message) => Ok(Some(message)),
            Err(error) => match error.kind() {
                RawMessageErrorKind::NoMessageFound => Ok(None),
                RawMessageErrorKind::JetStream(cause)
                    if cause.error_code() == ErrorCode::STREAM_NOT_FOUND =>
                {
                    Ok(None)
                }
                _ => Err(error),
            },
        })
    }

    /// The first message of `subject` from `sequence` on. A new leader may not have the latest yet.
    pub(super) fn first_from(
        &self,
        subject: &str,
        sequence: u64,
    ) -> Result<Option<StreamMessage>, Kind> {
        self.find(async || {
            self.stream
                .get_first_raw_message_by_subject(subject, sequence.max(1))
                .await
        })
    }

    pub(super) fn last(&self, subject: &str) -> Result<Option<StreamMessage>, Kind> {
        self.find(async || self.stream.get_last_raw_message_by_subject(subject).await)
    }

    /// Deletes the messages of `subject` up to and with `last`, or all of them.
    pub(super) fn purge(&self, subject: &str, last: Option<u64>) -> Result<(), Kind> {
        let purged = self.persist(async || {
            let purge = self.stream.purge().filter(subject);
            match last {
                Some(last) => purge.sequence(last + 1).await,
                None => purge.await,
            }
        });
        purged.map(drop)
    }

    pub(super) fn blob_subjects(&self) -> Result<Vec<String>, Kind> {
        let filter = format!("{}.blob.*", self.document_subject);
        self.persist(async || {
            let subjects = self.stream.info_with_subjects(&filter).await?;
            subjects.map_ok(|(subject, _)| subject).try_collect().await
        })
    }

    /// Tells the readers to look. They look by themselves too, so this may be lost.
    pub(super) fn announce(&self) {
        let publish = self
            .client
            .publish(self.news_subject.clone(), Vec::new().into());
        let _ = self.runtime.block_on(async { publish.now_or_never() });
    }

    pub(super) fn subscribe_to_news(&self) -> Result<Subscriber, Kind> {
        self.persist(async || self.client.subscribe(self.news_subject.clone()).await)
    }

    pub(super) fn wait_for_news(&self, news: &mut Subscriber, patience: Duration) {
        self.runtime.block_on(async {
            if let Ok(None) = tokio::time::timeout(patience, news.next()).await {
                tokio::time::sleep(patience).await;
            }
            while let Some(Some(_)) = news.next().now_or_never() {}
        });
    }
}
