use std::{
    fmt,
    panic::{RefUnwindSafe, UnwindSafe},
    sync::Arc,
    time::Duration,
};

use lattice_core::ReplicaId;
use tokio::sync::oneshot;

use super::{
    Changes, NodeError, PeerEvents, PeerStatus, Replicated, Stats,
    command::Command,
    document::{Goal, Request},
    peer_events::subscription,
    port::Port,
    state_cell::StateCell,
};
use crate::{PeerId, platform};

/// How long a shutdown waits for connected neighbours to take the last writes.
const FAREWELL: Duration = Duration::from_secs(2);

/// What ties a document to its repo. It keeps the document open, and the repo running.
pub(crate) trait Attachment: Send + Sync {
    fn request(&self, request: Request);
}

/// Everything about a [`Node`](super::Node) but its mutators.
pub struct EngineHandle<T> {
    pub(crate) id: ReplicaId,
    pub(crate) cell: Arc<StateCell<T>>,
    pub(crate) port: Port,
    /// For a document of a repo, whose port this is.
    pub(crate) attachment: Option<Box<dyn Attachment>>,
}

impl<T: Replicated> EngineHandle<T> {
    /// The id under which this node writes.
    #[must_use]
    pub fn id(&self) -> ReplicaId {
        self.id
    }

    /// How neighbours know this start of this node.
    #[must_use]
    pub fn peer_id(&self) -> PeerId {
        self.port.peer_id()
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

    pub(crate) fn request(&self, request: Request) {
        match &self.attachment {
            Some(attachment) => attachment.request(request),
            None => self.port.command(Command::Request(request)),
        }
    }

    async fn ask<R>(
        &self,
        request: impl FnOnce(oneshot::Sender<R>) -> Request,
    ) -> Result<R, NodeError> {
        let (reply, answer) = oneshot::channel();
        self.request(request(reply));
        answer.await.map_err(|_| NodeError::Stopped)
    }

    /// Waits until every connected neighbour, and at least one, has everything that is visible here
    /// now. They have it in memory, and not yet for certain on their disks.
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
        let mut statuses = self.ask(Request::Status).await.unwrap_or_default();
        self.port.add_lasting_problems(&mut statuses);
        statuses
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
        self.request(Request::Subscribe(listener));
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
        self.cell.compact().await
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
        // Whether or not they do, the writes are not lost: the store is next.
        platform::within(
            FAREWELL,
            self.ask(|reply| Request::Await(Goal::HandedOver, reply)),
        )
        .await;
        if self.attachment.is_some() {
            return self.cell.flush().await;
        }
        self.cell.lock().is_shutting_down = true;
        self.port.close().await;
        let mut durable = self.cell.durable.subscribe();
        let failure = durable
            .wait_for(|durable| durable.is_closed)
            .await
            .ok()
            .and_then(|durable| durable.failure.clone());
        match failure {
            Some((error, _)) => Err(error),
            // The node may have stopped earlier, after a panic in the type's own code.
            None if self.cell.has_unsaved() => Err(NodeError::Stopped),
            None => Ok(()),
        }
    }
}

// As for the cell. An attachment only sends messages.
impl<T> UnwindSafe for EngineHandle<T> {}
impl<T> RefUnwindSafe for EngineHandle<T> {}

impl<T> Drop for EngineHandle<T> {
    fn drop(&mut self) {
        if self.attachment.is_none() {
            self.port.stop();
        }
    }
}

impl<T> fmt::Debug for EngineHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EngineHandle")
            .field("id", &self.id)
            .finish_non_exhaustive()
    }
}
