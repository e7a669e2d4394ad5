//! What handles, and work that was done elsewhere, send to the driver.

use std::{any::Any, sync::Arc};

use lattice_core::ReplicaId;
use tokio::sync::{mpsc, oneshot};

use super::{Host, entry::Stock, saving::Encoded};
use crate::{
    PeerId,
    library::{Job, Name, Reply},
    node::{
        NodeError, PeerStatus,
        document::Request,
        repo::{Access, RepoError, RepoStats, kind::Decoded},
    },
};

pub(in crate::node::repo) type OpenReply = oneshot::Sender<Result<Opened, RepoError>>;
pub(in crate::node::repo) type DeleteReply = oneshot::Sender<Option<Deleting>>;
type Deleting = oneshot::Receiver<Result<(), NodeError>>;

pub(in crate::node::repo) enum Order {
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
pub(in crate::node::repo) struct Arriving {
    pub(super) decoded: Decoded,
    pub(super) id: ReplicaId,
    pub(super) type_version: u32,
    pub(super) stored: Stock,
}

pub(in crate::node::repo) struct Opened {
    pub(in crate::node::repo) front: Arc<dyn Any + Send + Sync>,
    pub(in crate::node::repo) id: ReplicaId,
    pub(in crate::node::repo) lease: Lease,
}

#[derive(Clone)]
pub(in crate::node::repo) struct Orders(mpsc::UnboundedSender<Order>);

impl Orders {
    pub(in crate::node::repo) fn new() -> (Self, mpsc::UnboundedReceiver<Order>) {
        let (sender, inbox) = mpsc::unbounded_channel();
        (Self(sender), inbox)
    }

    pub(in crate::node::repo) fn send(&self, order: Order) {
        // If the repo has stopped, dropping the order tells whoever waits for its reply.
        let _ = self.0.send(order);
    }
}

/// Keeps a document open. The driver makes it, so that an `open` that is cancelled releases it too.
pub(in crate::node::repo) struct Lease {
    pub(super) name: Name,
    pub(super) orders: Orders,
}

impl Lease {
    pub(in crate::node::repo) fn name(&self) -> Name {
        Arc::clone(&self.name)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.orders.send(Order::Release(self.name()));
    }
}

impl Host {
    pub(super) fn handle_order(&mut self, order: Order) {
        // A reply fails only if its caller has stopped waiting.
        match order {
            Order::Open(name, reply) => self.open(name, reply),
            Order::Release(name) => self.release(&name),
            Order::Wake(name) => self.wake(&name),
            Order::Request(name, request) => self.handle_request(&name, request),
            Order::List(prefix, reply) => {
                self.run_all_ready();
                self.after_commit(Job::List { prefix, reply });
            }
            Order::Delete(name, reply) => self.delete(name, reply),
            #[cfg(feature = "store")]
            Order::Erase(reply) => self.after_commit(Job::Erase(reply)),
            Order::Recheck(reply) => {
                for peer in Vec::from_iter(self.remotes.keys().copied()) {
                    self.start_afresh(peer);
                }
                let _ = reply.send(());
            }
            Order::Peers(reply) => drop(reply.send(self.peer_statuses())),
            Order::Stats(reply) => drop(reply.send(RepoStats {
                undelivered_documents: self.undelivered.len(),
                connected_peers: self.remotes.len(),
                ..self.stats.clone()
            })),
            Order::IsSending(reply) => {
                self.run_all_ready();
                let _ = reply.send(
                    self.documents
                        .values_mut()
                        .any(|entry| entry.delivery().is_moving),
                );
            }
            Order::Decoded(name, arriving) => self.finish_loading(name, arriving),
            Order::Encoded(encoded) => self.send_commit(encoded),
            Order::Decided {
                peer,
                ticket,
                answers,
            } => self.apply_decisions(peer, ticket, &answers),
        }
    }
}
