//! Makes a stream, and refuses one that could lose records.

use std::sync::Mutex;

use async_nats::jetstream::{
    self, ErrorCode,
    response::Response,
    stream::{Config, DiscardPolicy, Info, PersistenceMode, RetentionPolicy, StorageType},
};

use super::{
    broker::Broker,
    connection::{Connection, PATIENCE},
    fault::{Fault, Result},
    subjects::Subjects,
};

const MAX_MESSAGE_BYTES: usize = 256 << 10;

/// Fails if a stream with these settings could lose a record, or never be compacted.
pub(super) fn check(config: &Config) -> Result<()> {
    let drops_old = config.discard == DiscardPolicy::Old;
    let flaws = [
        (
            !config.subjects.contains(&Subjects::of_stream(&config.name)),
            "it is for other subjects",
        ),
        (config.storage != StorageType::File, "it is kept in memory"),
        (
            config.persist_mode == Some(PersistenceMode::Async),
            "its `persist_mode` is `async`",
        ),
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
    match flaws.into_iter().find(|(applies, _)| *applies) {
        Some((_, flaw)) => Err(Fault::other(format!("the stream is unfit, since {flaw}"))),
        None => Ok(()),
    }
}

/// Waits for a broker, and for a stream that is fit.
pub(super) async fn start(
    connection: Connection,
    name: String,
    replicas: Option<usize>,
) -> Result<(Broker, Info)> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
    if name.is_empty() || !name.chars().all(is_plain) {
        return Err(Fault::other(
            "a stream's name has only letters, digits, `-` and `_`",
        ));
    }
    let greeting = || async {
        let greeting = connection.client.try_server_info();
        greeting.ok_or_else(|| Fault::Outage("no greeting".into()))
    };
    let server = connection.persist(greeting).await?;
    if !server.jetstream && server.cluster.is_none() {
        return Err(Fault::other(
            "the broker runs without JetStream: start it with `-js`",
        ));
    }
    let mut context = jetstream::new(connection.client.clone());
    // The connection's own timeout comes first, and has more to say.
    context.set_timeout(PATIENCE);
    let mut broker = Broker {
        stream: (context.get_stream_no_info(&name).await).map_err(Fault::other)?,
        name,
        connection,
        context,
        max_message_bytes: MAX_MESSAGE_BYTES,
        announced: Mutex::default(),
    };
    let info = ensure_stream(&broker, replicas).await?;
    if let Ok(limit @ 1..) = usize::try_from(info.config.max_message_size) {
        broker.max_message_bytes = limit.min(MAX_MESSAGE_BYTES);
    }
    Ok((broker, info))
}

/// Makes the stream if it is not there.
pub(super) async fn ensure_stream(broker: &Broker, replicas: Option<usize>) -> Result<Info> {
    let ensure = || async {
        match broker.stream.get_info().await.map_err(Fault::of) {
            Err(Fault::NoStream) => {}
            found => return found,
        }
        tracing::info!(stream = broker.name, "the stream is not there, and is made");
        // A greeting does not tell whether there is a cluster: a leaf gives its own name as one's.
        match make(broker, replicas.unwrap_or(3)).await {
            Err(Fault::Refused(answer))
                if replicas.is_none()
                    && answer.error_code() == ErrorCode::STREAM_REPLICAS_NOT_SUPPORTED =>
            {
                make(broker, 1).await
            }
            made => made,
        }
    };
    let info = broker.connection.persist(ensure).await?;
    check(&info.config).map(|()| info)
}

async fn make(broker: &Broker, num_replicas: usize) -> Result<Info> {
    let config = Config {
        name: broker.name.clone(),
        subjects: vec![Subjects::of_stream(&broker.name)],
        // If an operator sets a limit, writes must fail at it, and old ones stay.
        discard: DiscardPolicy::New,
        num_replicas,
        ..Config::default()
    };
    let subject = format!("STREAM.CREATE.{}", broker.name);
    match (broker.context.request(subject, &config).await).map_err(Fault::of)? {
        Response::Ok(info) => Ok(info),
        Response::Err { error } => Err(error.into()),
    }
}
