//! What goes into a shard, and what it wants done.

use std::{any::Any, sync::Arc};

use lattice_core::ReplicaId;
use tokio::sync::{mpsc, oneshot};

use super::control::Listed;
use crate::{
    PeerId,
    error::{LoadError, NodeError},
    host::{
        Name, Reply,
        access::{Access, Visitor},
        document::{Document, Done, Request},
        stats::RepoStats,
        status::PeerStatus,
    },
    storage::{Change, Fingerprint, News, Span, Tail},
};

pub(crate) type OpenReply = oneshot::Sender<Result<OpenedDocument, LoadError>>;

pub(crate) enum Event {
    /// From a handle.
    Call(Call),
    /// About one document.
    Document(Name, DocumentEvent),
    /// Each change's outcome, for a commit of that lane.
    Committed(Lane, Vec<(Name, Result<Tail, NodeError>)>),
    /// The outcomes of the light encodings that began together.
    Encoded(Vec<(Name, Done)>),
    /// The hook's answers, or why it gave none.
    Decided(Inquiry, Vec<Result<Access, String>>),
    /// The stored fingerprints of an ask's documents.
    Fingerprints(Vec<(Promise, Listed)>, Vec<Option<Fingerprint>>),
    /// The documents that the store has marked.
    Marked(Result<Vec<String>, NodeError>, Option<Reply<Vec<String>>>),
    News(News),
}

/// What a repo's handle asks of it as a whole.
pub(crate) enum Call {
    List(String, Reply<Vec<String>>),
    Undelivered(Reply<Vec<String>>),
    /// The documents that a delivery of everything waits for.
    Awaited(Reply<Vec<String>>),
    #[cfg(feature = "store")]
    Erase(Reply),
    Recheck(Reply),
    Peers(Reply<Vec<PeerStatus>>),
    Stats(Reply<RepoStats>),
    /// Whether any document has something on its way to a peer.
    IsSending(Reply<bool>),
}

pub(crate) enum DocumentEvent {
    Open(OpenReply),
    Release,
    /// A handle has written to it.
    Written,
    Request(Request),
    /// As the request, whether or not it is open.
    Delivered(Reply),
    /// Answers `false` if it is open.
    Delete(Reply<bool>),
    Deleted(Result<(), NodeError>, Reply<bool>),
    Read(Result<Tail, NodeError>),
    Loaded(Result<Box<Document>, LoadError>),
    Done(Done),
}

/// Each ends in an [`Event`], or in the reply that it holds.
pub(crate) enum Effect {
    Store(StoreCall),
    /// May take long, and so runs beside the shard.
    Work(Box<dyn FnOnce() -> Event + Send>),
    /// Asks the hook about each document.
    Decide(Visitor, Inquiry),
}

pub(crate) enum StoreCall {
    Read(Name, Option<Span>),
    Commit(Lane, Vec<Change>),
    Delete(Name, Reply<bool>),
    Fingerprints(Vec<(Promise, Listed)>),
    Marked(Option<Reply<Vec<String>>>),
    /// The reply also gets these names, which the store may not have yet.
    List(String, Vec<String>, Reply<Vec<String>>),
    #[cfg(feature = "store")]
    Erase(Reply),
}

/// Documents whose last save has failed are committed apart, so that they cannot make the others' fail.
#[derive(Clone, Copy)]
pub(crate) enum Lane {
    Sound,
    Retry,
}

/// Documents for the hook to decide on.
pub(crate) struct Inquiry {
    pub(super) peer: PeerId,
    pub(super) connection: u64,
    /// The number of the peer's ask. `None` for documents that this repo wants of the peer.
    pub(super) ask: Option<u64>,
    pub(super) documents: Vec<Listed>,
}

/// One verdict of an answer that a peer waits for.
#[derive(Clone, Copy)]
pub(crate) struct Promise {
    pub(super) peer: PeerId,
    pub(super) connection: u64,
    pub(super) number: u64,
    pub(super) index: usize,
}

impl Inquiry {
    pub(crate) fn names(&self) -> impl Iterator<Item = &Name> {
        self.documents.iter().map(|listed| &listed.name)
    }
}

pub(crate) struct OpenedDocument {
    pub(crate) cell: Arc<dyn Any + Send + Sync>,
    pub(crate) id: ReplicaId,
    pub(crate) lease: Lease,
}

/// The way into a shard.
#[derive(Clone)]
pub(crate) struct Events(pub(crate) mpsc::UnboundedSender<Event>);

impl Events {
    pub(crate) fn send(&self, event: Event) {
        // If the host has stopped, dropping the event tells whoever waits for its reply.
        let _ = self.0.send(event);
    }
}

/// Keeps a document open. The shard makes it, so that an `open` that is cancelled releases it too.
pub(crate) struct Lease {
    pub(super) name: Name,
    pub(super) events: Events,
}

impl Lease {
    pub(crate) fn send(&self, event: DocumentEvent) {
        self.events.send(Event::Document(self.name.clone(), event));
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.send(DocumentEvent::Release);
    }
}
