//! Where a host keeps its documents. Needs the feature `node`.
//!
//! A stored document is a *log* of records, whose join is its state. Joins commute, so any number of
//! hosts may append to one log and read each other's records, with no lock and no leader. A storage
//! never looks inside a record, and decides nothing: when to save, to compact and to repair is the
//! host's business.

mod log;
mod memory;

use std::{error::Error, fmt, sync::Arc};

use lattice_core::ReplicaId;
pub use log::{Change, Fingerprint, Place, Record, Seal, Span, Tail};
pub(crate) use memory::Memory;

/// A place for documents, such as a file or a database. Give it to
/// [`RepoBuilder::storage`](crate::repo::RepoBuilder::storage).
///
/// The host makes at most one call at a time for each document, and any number for different ones. The
/// futures run on the host's own thread, so they must not block. A call that fails is made again. One that
/// never returns holds up its documents and the host's shutdown, so give each a timeout.
pub trait Storage: Send + Sync + 'static {
    /// Comes once, before any other call.
    ///
    /// # Errors
    ///
    /// If the storage cannot be used, which stops the host from starting.
    fn open(&mut self, host: Opening) -> impl Future<Output = Result<Opened>> + Send;

    /// The records of the document `name` that follow `held`, or all of them for `None`.
    ///
    /// If either end of `held` is no longer in the log, this gives all records, and says so with
    /// [`Tail::is_whole`]. A document that does not exist has an empty log.
    ///
    /// # Errors
    ///
    /// If the records cannot be read, or are damaged. Never give a part of them instead.
    fn read(&self, name: &str, held: Option<Span>) -> impl Future<Output = Result<Tail>> + Send;

    /// Makes each change, wholly or not at all, and gives one outcome for each, in their order.
    ///
    /// `Ok` says that the change is durable, and brings what [`read`](Self::read) would, less the change's own
    /// record. If the change's `held` no longer stands, nothing need be written, and nothing may be
    /// replaced: the tail [is whole](Tail::is_whole), and the host saves what that lacks. After an
    /// error the host assumes nothing about whether the change was made.
    fn commit(&self, changes: Vec<Change>) -> impl Future<Output = Vec<Result<Tail>>> + Send;

    /// Removes a document's records, its seal and its marks, and begins a new [era](Tail::era) for it.
    ///
    /// # Errors
    ///
    /// If that is not known to be durable.
    fn delete(&self, name: &str) -> impl Future<Output = Result<()>> + Send;

    /// The names that start with `prefix`, of the documents that have records, in any order.
    ///
    /// # Errors
    ///
    /// If the storage cannot be read.
    fn list(&self, prefix: &str) -> impl Future<Output = Result<Vec<String>>> + Send;

    /// The documents that are [marked](Change::is_undelivered).
    ///
    /// A storage that only servers use need keep no marks. A client without them forgets at each restart what
    /// it has yet to deliver, and reports that as delivered.
    ///
    /// # Errors
    ///
    /// If the storage cannot be read.
    fn undelivered(&self) -> impl Future<Output = Result<Vec<String>>> + Send;

    /// For each name, the fingerprint of its [`Seal`], unless a record has followed that. `None` is
    /// always allowed, and costs a load.
    fn fingerprints(
        &self,
        names: Vec<Arc<str>>,
    ) -> impl Future<Output = Vec<Option<Fingerprint>>> + Send {
        async move { vec![None; names.len()] }
    }

    /// Leaves no trace of the records that have been replaced or deleted, as far as it can.
    ///
    /// # Errors
    ///
    /// If it has tried and failed.
    fn erase(&self) -> impl Future<Output = Result<()>> + Send {
        async { Ok(()) }
    }

    /// Comes last, and returns once another host could open the storage. `is_clean` says that the
    /// host was shut down, and that all its writes are saved.
    fn close(&self, is_clean: bool) -> impl Future<Output = ()> + Send {
        let _ = is_clean;
        async {}
    }
}

/// What a host tells the storage that it opens.
#[derive(Debug)]
#[non_exhaustive]
pub struct Opening {
    /// For news of what others write.
    pub feed: Feed,
    /// Whether the host asks for [an id](Opened::id) that lasts.
    pub reuses_id: bool,
    /// The only document that the host has, if it is a single node.
    pub document: Option<String>,
}

/// What a storage tells the host that has opened it. Start from the default.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Opened {
    /// Whether other hosts may write to it meanwhile. It then keeps no [`Seal`], and tells the [`Feed`]
    /// of their changes.
    pub is_shared: bool,
    /// If asked for: an id that no other running host has, and whose confirmed commits are all still
    /// here, but for deletions. Only a storage that knows each document's [era](Tail::era) can give one.
    pub id: Option<ReplicaId>,
}

/// Tells a host what has happened to its storage behind its back.
#[derive(Clone)]
pub struct Feed(Arc<dyn Fn(News) + Send + Sync>);

pub(crate) enum News {
    /// With no name, any document may have changed.
    Changed(Option<Arc<str>>),
    /// `None` once it is over.
    Trouble(Option<StorageError>),
    IdRetired,
}

impl Feed {
    pub(crate) fn new(tell: impl Fn(News) + Send + Sync + 'static) -> Self {
        Self(Arc::new(tell))
    }

    /// Another host may have changed the document `name`. Call this once a read would show the change.
    pub fn changed(&self, name: &str) {
        self.0(News::Changed(Some(name.into())));
    }

    /// Any document may have changed, or lost records, as after an outage.
    pub fn changed_any(&self) {
        self.0(News::Changed(None));
    }

    /// Others' changes cannot be followed. The host lists that for a minute, or until it is
    /// [resolved](Self::resolve).
    pub fn report(&self, problem: impl Into<StorageError>) {
        self.0(News::Trouble(Some(problem.into())));
    }

    /// What was [reported](Self::report) is over.
    pub fn resolve(&self) {
        self.0(News::Trouble(None));
    }

    /// No later host will be given this one's [id](Opened::id), so it may send writes that are not saved.
    #[allow(dead_code, reason = "only a browser's database calls it")]
    pub(crate) fn retire_id(&self) {
        self.0(News::IdRetired);
    }
}

impl fmt::Debug for Feed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Feed").finish_non_exhaustive()
    }
}

/// Any error of a storage. `?` makes one.
#[derive(Clone, Debug)]
pub struct StorageError(pub(crate) Arc<dyn Error + Send + Sync>);

/// The outcome of a call to a storage.
pub type Result<T> = std::result::Result<T, StorageError>;

impl<E: Error + Send + Sync + 'static> From<E> for StorageError {
    fn from(error: E) -> Self {
        Self(Arc::new(error))
    }
}

impl fmt::Display for StorageError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
