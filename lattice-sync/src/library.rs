//! Where a repo keeps its documents, as two channels. Nothing here names a type, a thread or a runtime.
//!
//! A document is *records*, whose join is its state. A backend takes [`Job`]s and does them in order,
//! and sends [`News`]. It ends when the jobs do, and dropping its sender says that it has closed.
#![cfg_attr(not(feature = "store"), allow(dead_code))]

use std::{collections::BTreeMap, pin::Pin, sync::Arc};

use tokio::sync::{mpsc, oneshot};

use crate::node::{NodeError, StartError};

/// A document's name: any text of up to 128 bytes.
pub(crate) type Name = Arc<str>;

/// Equal for equal states of one version of a type.
pub(crate) type Fingerprint = [u8; 10];

pub(crate) type Reply<R> = oneshot::Sender<Result<R, NodeError>>;

pub(crate) enum Job {
    /// Answered by [`News::Loaded`]. A backend that others write to follows the document from then on.
    Load(Name),
    /// The repo has unloaded the document, so it need not be followed.
    Release(#[allow(dead_code, reason = "only a backend that others write to reads it")] Name),
    /// Answered by [`News::Committed`], once all of it is durable. The next commit waits for that,
    /// and after a failure it brings snapshots in place of the δs.
    Commit(Vec<Change>),
    /// Answered by [`News::Fingerprints`].
    Fingerprints {
        ticket: u64,
        names: Vec<Name>,
    },
    /// The stored names that start with `prefix`, ascending.
    List {
        prefix: String,
        reply: Reply<Vec<String>>,
    },
    Delete {
        name: Name,
        reply: Reply<()>,
    },
    /// Leaves no trace of the records that have been replaced or deleted.
    #[cfg(feature = "store")]
    Erase(Reply<()>),
}

/// What one commit does to one document.
pub(crate) struct Change {
    pub(crate) name: Name,
    pub(crate) type_version: u32,
    pub(crate) record: Option<Record>,
    /// Of the state that the records hold after this change. Any later record voids it. A backend
    /// that others write to need not keep it.
    pub(crate) seal: Option<Seal>,
    /// Whether it holds local writes that no peer is known to have.
    pub(crate) is_undelivered: bool,
}

pub(crate) enum Record {
    Delta(Vec<u8>),
    /// It holds, and may replace, the records up to the mark `covers`, and those that this repo has
    /// committed since it loaded the document. Others' later records must stay.
    Snapshot {
        bytes: Vec<u8>,
        #[allow(dead_code, reason = "only a backend that others write to reads it")]
        covers: u64,
    },
}

impl Record {
    pub(crate) fn bytes(&self) -> &[u8] {
        let (Self::Delta(bytes) | Self::Snapshot { bytes, .. }) = self;
        bytes
    }
}

/// What spares work when a document is next wanted. Losing it costs only that work.
#[derive(Clone, Default)]
pub(crate) struct Seal {
    pub(crate) fingerprint: Option<Fingerprint>,
    /// Empty if there are none.
    pub(crate) cursors: Vec<u8>,
}

pub(crate) enum News {
    Loaded {
        name: Name,
        stored: Result<Stored, NodeError>,
    },
    Committed(Result<(), NodeError>),
    /// Those of the names' seals, in their order. `None` is always allowed, and costs a load.
    Fingerprints {
        ticket: u64,
        found: Vec<Option<Fingerprint>>,
    },
    /// Someone else has added these records to a document that is loaded.
    #[allow(dead_code, reason = "only a backend that others write to sends it")]
    Appended {
        name: Name,
        records: Vec<Vec<u8>>,
        mark: u64,
    },
    /// As `Appended`, from servers that may have another version of the type.
    #[cfg(feature = "jetstream")]
    Found(Found),
    /// Someone else has changed this document, which is not loaded, or with `None`, perhaps any.
    #[cfg(feature = "jetstream")]
    Changed(Option<Name>),
    /// The records of this loaded document have gone, so it must be saved whole.
    #[cfg(feature = "jetstream")]
    Lost(Name),
    /// What others write cannot be followed.
    #[cfg(feature = "jetstream")]
    Problem(NodeError),
}

#[cfg(feature = "jetstream")]
pub(crate) struct Found {
    pub(crate) name: Name,
    pub(crate) type_version: u32,
    pub(crate) records: Vec<Vec<u8>>,
    pub(crate) mark: u64,
    /// Of the latest snapshot, whoever made it, and of the records after it.
    pub(crate) snapshot_bytes: u64,
    pub(crate) delta_bytes: u64,
}

/// A document as it is stored. The default is one that does not exist.
#[derive(Clone, Default)]
pub(crate) struct Stored {
    /// Of all the records. `None` if the document does not exist.
    pub(crate) type_version: Option<u32>,
    /// The oldest first.
    pub(crate) records: Vec<Vec<u8>>,
    /// The backend's own number for "all records up to here have been given to the repo".
    pub(crate) mark: u64,
    pub(crate) seal: Option<Seal>,
}

/// The backend's ends of the channels.
pub(crate) struct Channels {
    pub(crate) jobs: mpsc::UnboundedReceiver<Job>,
    pub(crate) news: mpsc::UnboundedSender<News>,
}

/// Starts a backend, and gives the names of the documents that are undelivered.
pub(crate) type Opening = Box<dyn FnOnce(Channels) -> Opened + Send>;
pub(crate) type Opened = Pin<Box<dyn Future<Output = Result<Vec<Name>, StartError>> + Send>>;

/// A backend that nobody else writes to, and that does each job at once.
pub(crate) trait Exclusive {
    fn load(&mut self, name: &str) -> Result<Stored, NodeError>;

    fn commit(&mut self, changes: Vec<Change>) -> Result<(), NodeError>;

    fn fingerprints(&mut self, names: &[Name]) -> Vec<Option<Fingerprint>>;

    fn list(&mut self, prefix: &str) -> Result<Vec<String>, NodeError>;

    fn delete(&mut self, name: &str) -> Result<(), NodeError>;

    #[cfg(feature = "store")]
    fn erase(&mut self) -> Result<(), NodeError> {
        Ok(())
    }

    fn serve(&mut self, job: Job, news: &mpsc::UnboundedSender<News>) {
        // A send fails only if whoever asked has stopped waiting.
        let answer = match job {
            Job::Load(name) => News::Loaded {
                stored: self.load(&name),
                name,
            },
            Job::Release(_) => return,
            Job::Commit(changes) => News::Committed(self.commit(changes)),
            Job::Fingerprints { ticket, names } => News::Fingerprints {
                ticket,
                found: self.fingerprints(&names),
            },
            Job::List { prefix, reply } => return drop(reply.send(self.list(&prefix))),
            Job::Delete { name, reply } => return drop(reply.send(self.delete(&name))),
            #[cfg(feature = "store")]
            Job::Erase(reply) => return drop(reply.send(self.erase())),
        };
        drop(news.send(answer));
    }
}

/// The backend of a repo without a store. It is also the plain definition of what one does.
#[derive(Default)]
pub(crate) struct InMemory(BTreeMap<Name, Stored>);

impl InMemory {
    pub(crate) async fn run(mut self, mut channels: Channels) {
        while let Some(job) = channels.jobs.recv().await {
            self.serve(job, &channels.news);
        }
    }
}

impl Exclusive for InMemory {
    fn load(&mut self, name: &str) -> Result<Stored, NodeError> {
        Ok(self.0.get(name).cloned().unwrap_or_default())
    }

    fn commit(&mut self, changes: Vec<Change>) -> Result<(), NodeError> {
        for change in changes {
            // Only a record makes a document exist.
            if change.record.is_none() && !self.0.contains_key(&change.name) {
                continue;
            }
            let stored = self.0.entry(change.name).or_default();
            stored.type_version = Some(change.type_version);
            stored.seal = change
                .seal
                .or(stored.seal.take().filter(|_| change.record.is_none()));
            match change.record {
                Some(Record::Delta(bytes)) => stored.records.push(bytes),
                Some(Record::Snapshot { bytes, .. }) => stored.records = vec![bytes],
                None => {}
            }
        }
        Ok(())
    }

    fn fingerprints(&mut self, names: &[Name]) -> Vec<Option<Fingerprint>> {
        let of = |name| self.0.get(name)?.seal.as_ref()?.fingerprint;
        names.iter().map(of).collect()
    }

    fn list(&mut self, prefix: &str) -> Result<Vec<String>, NodeError> {
        let names = self.0.keys().filter(|name| name.starts_with(prefix));
        Ok(names.map(|name| name.to_string()).collect())
    }

    fn delete(&mut self, name: &str) -> Result<(), NodeError> {
        self.0.remove(name);
        Ok(())
    }
}
