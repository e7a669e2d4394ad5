//! What handles, and work that was done elsewhere, send to the driver.

use std::{any::Any, sync::Arc};

use lattice_core::ReplicaId;
use tokio::sync::{mpsc, oneshot};

use super::{encoding::Encoded, footprint::Footprint};
use crate::{
    PeerId,
    library::{Name, Reply},
    node::{NodeError, PeerStatus, document::Request},
    repo::{Access, RepoError, RepoStats, kind::Decoded},
};

pub(in crate::repo) type OpenReply = oneshot::Sender<Result<OpenedDocument, RepoError>>;
pub(in crate::repo) type DeleteReply = oneshot::Sender<Option<Deleting>>;
type Deleting = oneshot::Receiver<Result<(), NodeError>>;

pub(in crate::repo) enum Order {
    Open(Name, OpenReply),
    Release(Name),
    /// The document has a new write, or someone waits for its store.
    Wake(Name),
    Request(Name, Request),
    List(String, Reply<Vec<String>>),
    Delete(Name, DeleteReply),
    #[cfg(feature = "store")]
    Erase(Reply<()>),
    Recheck(oneshot::Sender<()>),
    Peers(oneshot::Sender<Vec<PeerStatus>>),
    Stats(oneshot::Sender<RepoStats>),
    /// Whether any document has something on its way to a peer.
    IsSending(oneshot::Sender<bool>),
    Decoded(Name, Result<Box<Arriving>, String>),
    Encoded(Vec<Encoded>),
    /// The hook's answers, for as many of the ticket's documents as it gave one.
    Decided {
        peer: PeerId,
        ticket: u64,
        answers: Vec<Access>,
    },
}

/// A document that has been loaded and decoded.
pub(in crate::repo) struct Arriving {
    pub(super) decoded: Decoded,
    pub(super) id: ReplicaId,
    pub(super) type_version: u32,
    pub(super) stored: Footprint,
}

pub(in crate::repo) struct OpenedDocument {
    pub(in crate::repo) cell: Arc<dyn Any + Send + Sync>,
    pub(in crate::repo) id: ReplicaId,
    pub(in crate::repo) lease: Lease,
}

#[derive(Clone)]
pub(in crate::repo) struct Orders(mpsc::UnboundedSender<Order>);

impl Orders {
    pub(in crate::repo) fn new() -> (Self, mpsc::UnboundedReceiver<Order>) {
        let (sender, inbox) = mpsc::unbounded_channel();
        (Self(sender), inbox)
    }

    pub(in crate::repo) fn send(&self, order: Order) {
        // If the repo has stopped, dropping the order tells whoever waits for its reply.
        let _ = self.0.send(order);
    }
}

/// Keeps a document open. The driver makes it, so that an `open` that is cancelled releases it too.
pub(in crate::repo) struct Lease {
    pub(super) name: Name,
    pub(super) orders: Orders,
}

impl Lease {
    pub(in crate::repo) fn name(&self) -> Name {
        Arc::clone(&self.name)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.orders.send(Order::Release(self.name()));
    }
}
