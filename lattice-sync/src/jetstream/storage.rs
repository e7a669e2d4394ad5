//! A stream as a host's [`Storage`]. It keeps nothing for any document: the host says what it holds.

use std::{
    path::Path,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use futures_util::future::join_all;
use lattice_core::ReplicaId;
use tokio::{
    sync::Semaphore,
    task::JoinSet,
    time::{Instant, sleep, timeout},
};

use super::{
    JetStream,
    broker::Broker,
    connection::{Connection, PATIENCE, REQUEST_TIMEOUT, RETRY, Trouble},
    entry::Author,
    fault::{Fault, Result},
    names::Lister,
    purge,
    reader::Log,
    scout, setup,
    subjects::Subjects,
    writer,
};
use crate::{
    storage::{self, Change, Opened, Opening, Span, Storage, Tail},
    store::StoreError,
    transport::nats::client,
};

/// More requests at once than this would only wait at the broker, until they time out.
const MAX_BUSY_DOCUMENTS: usize = 64;

/// What errors call the store.
pub(super) fn name(stream: &str, document: Option<&str>) -> String {
    match document {
        Some(document) => format!("`{document}` in the stream {stream}"),
        None => format!("in the stream {stream}"),
    }
}

fn error(name: &str, fault: Fault) -> StoreError {
    StoreError::new(Path::new(name), fault.into_kind())
}

pub(super) struct StreamStorage {
    /// Until it is opened.
    settings: Option<JetStream>,
    name: String,
    stream: Option<OpenStream>,
}

struct OpenStream {
    broker: Arc<Broker>,
    lister: Lister,
    replicas: Option<usize>,
    is_single_node: bool,
    run: u64,
    /// The entry with which a single node has started, until a read has reached it. Otherwise 0.
    start: AtomicU64,
    turns: Semaphore,
    /// Dropping it ends the scout.
    _scout: JoinSet<()>,
}

impl OpenStream {
    async fn new(settings: JetStream, host: Opening, name: String) -> Result<Self> {
        let trouble = Trouble::default();
        let (connector, _) = client::connector(settings.nats, &trouble).map_err(Fault::other)?;
        let connection = Connection::new(&connector, trouble, REQUEST_TIMEOUT).await?;
        let (broker, info) = setup::start(connection, settings.stream, settings.replicas).await?;
        let broker = Arc::new(broker);
        let run = ReplicaId::random().get();
        let mut scout = JoinSet::new();
        let mut start = 0;
        if let Some(document) = &host.document {
            let log = Log::new(&broker, document);
            let news = broker.subscribe(&log.subjects.news()).await?;
            // The node reads up to this entry, so that a lagging leader hides nothing from its start.
            let author = Author {
                type_version: 0,
                run,
            };
            start = writer::append(&log, author, None, &[]).await?.sequence;
            scout.spawn(scout::follow_one(
                Arc::clone(&broker),
                news,
                host.feed,
                document.clone(),
            ));
        } else {
            let news = broker
                .subscribe(&Subjects::of_any_document(&broker.name).news())
                .await?;
            let error = move |fault| error(&name, fault);
            scout.spawn(scout::follow_all(
                Arc::clone(&broker),
                news,
                host.feed,
                info,
                error,
            ));
        }
        Ok(Self {
            broker,
            lister: Lister::new(connector),
            replicas: settings.replicas,
            is_single_node: host.document.is_some(),
            run,
            start: start.into(),
            turns: Semaphore::new(MAX_BUSY_DOCUMENTS),
            _scout: scout,
        })
    }

    async fn read(&self, name: &str, held: Option<Span>) -> Result<Tail> {
        let _turn = self.turns.acquire().await;
        let log = Log::new(&self.broker, name);
        let started = Instant::now();
        loop {
            let (tail, _) = Box::pin(log.read(held, None)).await?;
            if tail.span.map_or(0, |span| span.last.number) >= self.start.load(Relaxed) {
                self.start.store(0, Relaxed);
                return Ok(tail);
            }
            if started.elapsed() > PATIENCE {
                return Err(writer::not_shown());
            }
            sleep(RETRY).await;
        }
    }

    /// Documents that still wait for their turn share another's `outage`, and not each its own wait.
    async fn commit(&self, change: &Change, outage: &OnceLock<String>) -> Result<Tail> {
        let _turn = self.turns.acquire().await;
        if let Some(reason) = outage.get() {
            return Err(Fault::Outage(reason.clone()));
        }
        let log = Log::new(&self.broker, &change.name);
        let commit = || Box::pin(writer::commit(&log, self.run, change));
        match commit().await {
            // A single node holds all that it needs from the stream. A repo does not, and an empty
            // stream would keep an operator from restoring the full one.
            Err(Fault::NoStream) if self.is_single_node => {
                Box::pin(setup::ensure_stream(&self.broker, self.replicas)).await?;
                commit().await
            }
            Err(Fault::Outage(reason)) => Err(Fault::Outage(outage.get_or_init(|| reason).clone())),
            outcome => outcome,
        }
    }
}

impl StreamStorage {
    pub(super) fn new(settings: JetStream) -> Self {
        Self {
            name: name(&settings.stream, None),
            settings: Some(settings),
            stream: None,
        }
    }

    fn stream(&self) -> &OpenStream {
        (self.stream.as_ref()).expect("a host opens its storage first")
    }

    fn named<T>(&self, outcome: Result<T>) -> storage::Result<T> {
        outcome.map_err(|fault| error(&self.name, fault).into())
    }
}

impl Storage for StreamStorage {
    async fn open(&mut self, host: Opening) -> storage::Result<Opened> {
        let settings = self.settings.take().expect("a host opens its storage once");
        self.name = name(&settings.stream, host.document.as_deref());
        let stream = OpenStream::new(settings, host, self.name.clone()).await;
        self.stream = Some(self.named(stream)?);
        Ok(Opened {
            is_shared: true,
            ..Opened::default()
        })
    }

    async fn read(&self, name: &str, held: Option<Span>) -> storage::Result<Tail> {
        self.named(self.stream().read(name, held).await)
    }

    async fn commit(&self, changes: Vec<Change>) -> Vec<storage::Result<Tail>> {
        let outage = OnceLock::new();
        let commit = |change| self.stream().commit(change, &outage);
        let outcomes = join_all(changes.iter().map(commit)).await;
        outcomes
            .into_iter()
            .map(|outcome| self.named(outcome))
            .collect()
    }

    async fn delete(&self, name: &str) -> storage::Result<()> {
        let _turn = self.stream().turns.acquire().await;
        self.named(Box::pin(purge::all(&Log::new(&self.stream().broker, name))).await)
    }

    /// It is for servers.
    async fn undelivered(&self) -> storage::Result<Vec<String>> {
        Ok(Vec::new())
    }

    async fn list(&self, prefix: &str) -> storage::Result<Vec<String>> {
        let OpenStream { broker, lister, .. } = self.stream();
        self.named(lister.list(broker, prefix).await)
    }

    /// Gives the last announcements a moment to leave.
    async fn close(&self, _: bool) {
        if let Some(stream) = &self.stream {
            let _ = timeout(RETRY, stream.broker.connection.client.flush()).await;
        }
    }
}
