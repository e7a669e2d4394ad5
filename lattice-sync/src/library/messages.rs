//! What a repo and its backend say to each other.

use std::{pin::Pin, sync::Arc};

use tokio::sync::{mpsc, oneshot};

use crate::error::{NodeError, StartError};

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
    Commit(Vec<RecordChange>),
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
pub(crate) struct RecordChange {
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
