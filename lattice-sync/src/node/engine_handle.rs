use std::{
    fmt,
    panic::{RefUnwindSafe, UnwindSafe},
    sync::Arc,
    time::Duration,
};

use lattice_core::ReplicaId;
use tokio::sync::oneshot;

use super::{Changes, NodeError, PeerEvents, PeerStatus, Replicated, Stats};
use crate::{
    PeerId,
    host::{
        Reply,
        document::{Goal, Request},
        driver::Host,
        peer_events::subscription,
        shard::event::{DocumentEvent, Lease, OpenedDocument},
        state::StateCell,
    },
    platform,
};

/// How long a shutdown waits for connected neighbours to take the last writes.
const FAREWELL: Duration = Duration::from_secs(2);

/// Everything about a [`Node`](super::Node) but its mutators.
pub struct EngineHandle<T> {
    pub(super) id: ReplicaId,
    pub(super) cell: Arc<StateCell<T>>,
    pub(super) link: HostLink,
}

/// Keeps a document open, and its host running. It is not generic, so that users compile it once.
pub(super) struct HostLink {
    lease: Lease,
    host: Arc<Host>,
}

impl HostLink {
    pub(super) fn request(&self, request: Request) {
        self.lease.send(DocumentEvent::Request(request));
    }

    /// `None` if the document or its host has stopped.
    async fn ask<R>(
        &self,
        request: impl FnOnce(Reply<R>) -> Request,
    ) -> Option<Result<R, NodeError>> {
        let (reply, answer) = oneshot::channel();
        self.request(request(reply));
        answer.await.ok()
    }

    async fn peers(&self) -> Vec<PeerStatus> {
        let statuses = self.ask(Request::Status).await;
        let mut statuses = statuses.and_then(Result::ok).unwrap_or_default();
        self.host.port.add_lasting_problems(&mut statuses);
        statuses
    }

    /// Returns `None` for a document of a repo, which stops nothing.
    async fn shut_down(&self) -> Option<Result<(), NodeError>> {
        // Whether or not they do, the writes are not lost: the store is next.
        let farewell = self.ask(|reply| Request::Await(Goal::HandedOver, reply));
        platform::within(FAREWELL, farewell).await;
        self.host.settings.single.as_ref()?;
        Some(self.host.shut_down().await)
    }
}

impl<T: Replicated> EngineHandle<T> {
    pub(super) fn new(opened: OpenedDocument, host: Arc<Host>) -> Self {
        let OpenedDocument { cell, id, lease } = opened;
        Self {
            id,
            cell: cell.downcast().expect("the kind's type has been checked"),
            link: HostLink { lease, host },
        }
    }

    /// The id under which this node writes.
    #[must_use]
    pub fn id(&self) -> ReplicaId {
        self.id
    }

    /// How neighbours know this start of this node.
    #[must_use]
    pub fn peer_id(&self) -> PeerId {
        self.link.host.port.peer_id()
    }

    /// Reads the state in place, for a type whose clone is not cheap. Writes wait meanwhile, and
    /// `read` must not call the node.
    pub fn read<R>(&self, read: impl FnOnce(&T) -> R) -> R {
        read(&self.cell.lock().state)
    }

    /// Every change from now on. To miss nothing, subscribe first and read the state second.
    pub fn changes(&self) -> Changes<T> {
        Changes::subscribe(&self.cell)
    }

    async fn ask<R>(&self, request: impl FnOnce(Reply<R>) -> Request) -> Result<R, NodeError> {
        (self.link.ask(request).await).unwrap_or_else(|| match self.cell.ending() {
            Err(panic @ NodeError::Panicked { .. }) => Err(panic),
            _ => Err(NodeError::Stopped),
        })
    }

    pub(super) async fn flush(&self) -> Result<(), NodeError> {
        (self.link.ask(Request::Flush).await).unwrap_or_else(|| self.cell.ending())
    }

    /// Waits until every connected neighbour, and at least one, has everything that is visible here
    /// now. They have it in memory; [`delivered`](Self::delivered) waits for a disk.
    ///
    /// With no neighbour this waits for one, so give it a timeout. Spares of a spanning tree do not
    /// count, nor does a peer that is refused for its document, its version or its id.
    ///
    /// # Errors
    ///
    /// If the node stops first.
    pub async fn replicated(&self) -> Result<(), NodeError> {
        self.ask(|reply| Request::Await(Goal::Replicated, reply))
            .await
    }

    /// Waits until a peer's *store* has every write that has been made here so far, also in an earlier run
    /// or by another tab. This is what a "Saved" sign may show.
    ///
    /// A peer that has no store, whose store fails, or that refuses the writes confirms nothing, so give this
    /// a timeout. Nor does a single node of an earlier release, or a spare of a spanning tree. A repo that is
    /// [`serve_only`](crate::repo::RepoBuilder::serve_only) and has a store is where writes are delivered
    /// to, so there this waits for its own.
    ///
    /// # Errors
    ///
    /// If the node stops first.
    pub async fn delivered(&self) -> Result<(), NodeError> {
        self.ask(Request::Delivered).await
    }

    /// Waits as [`replicated`](Self::replicated) does, and also until this node has everything that
    /// those neighbours had when they last connected. After a start, await it before you rely on the
    /// state being whole. Nodes that are not connected may hold more, even one whose connection was cut
    /// in the middle of a catch-up. A neighbour of the first release is waited for only when it is new.
    ///
    /// # Errors
    ///
    /// If the node stops first.
    pub async fn synced(&self) -> Result<(), NodeError> {
        self.ask(|reply| Request::Await(Goal::Synced, reply)).await
    }

    /// The neighbours, those that were lost in the last minute, and the addresses that fail. Once the
    /// node has stopped, only what went wrong for good.
    pub async fn peers(&self) -> Vec<PeerStatus> {
        self.link.peers().await
    }

    /// Neighbours that arrive, catch up and leave, and problems. The stream starts with who is there
    /// and what is wrong now.
    ///
    /// ```
    /// # use lattice_core::prelude::*;
    /// use lattice_sync::{Node, node::PeerEvent};
    ///
    /// async fn log_peers(node: Node<GCounter>) {
    ///     let mut events = node.engine().peer_events();
    ///     while let Some(event) = events.recv().await {
    ///         match event {
    ///             PeerEvent::Arrived(peer) => println!("{:?} is here", peer.replica_id),
    ///             PeerEvent::Left(peer) => println!("{:?} has left", peer.replica_id),
    ///             PeerEvent::Problem { address, problem, .. } => eprintln!("{address}: {problem}"),
    ///             _ => {}
    ///         }
    ///     }
    /// }
    /// ```
    pub fn peer_events(&self) -> PeerEvents {
        let (listener, events) = subscription();
        self.link.request(Request::Subscribe(listener));
        events
    }

    /// The traffic so far, and the sizes of the log and the store.
    ///
    /// # Errors
    ///
    /// If the node has stopped.
    pub async fn stats(&self) -> Result<Stats, NodeError> {
        self.ask(Request::Stats).await
    }

    /// Replaces the store with a new file that holds only the present state, so that nothing which was
    /// removed or overwritten is left in it. Writes go on meanwhile, but a `flush` waits.
    ///
    /// For a document of a [`Repo`](crate::Repo) it replaces the records with one snapshot. Their bytes
    /// may stay in the free pages of the file that all documents share.
    ///
    /// # Errors
    ///
    /// If the new file cannot be written or put in place, or the node has stopped.
    pub async fn compact(&self) -> Result<(), NodeError> {
        self.ask(Request::Compact).await
    }

    /// Gives connected neighbours up to two seconds to take the last writes, closes the transports,
    /// and saves, [compacts](Self::compact) and closes the store. The state can still be read afterwards.
    ///
    /// Stop writing first. A later write is neither saved nor sent: it is logged as an error, and
    /// [`flush`](super::Node::flush) fails.
    ///
    /// A document of a [`Repo`](crate::Repo) only waits for its neighbours and the store. It closes when
    /// its last handle is dropped.
    ///
    /// # Errors
    ///
    /// If the node has a store, and some writes are not in it.
    pub async fn shutdown(&self) -> Result<(), NodeError> {
        match self.link.shut_down().await {
            None => self.flush().await,
            // A write may have come after the last save.
            Some(Ok(())) if self.link.host.settings.has_store => self.cell.ending(),
            Some(outcome) => outcome,
        }
    }
}

// As for the cell. The link only sends messages.
impl<T> UnwindSafe for EngineHandle<T> {}
impl<T> RefUnwindSafe for EngineHandle<T> {}

impl<T> fmt::Debug for EngineHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EngineHandle")
            .field("id", &self.id)
            .finish_non_exhaustive()
    }
}
