//! Neighbours that come and go, as a stream.

use std::{
    collections::VecDeque,
    fmt,
    pin::Pin,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    task::{Context, Poll, Waker},
};

use lattice_core::ReplicaId;

use super::status::Problem;
use crate::{Dispute, PeerId};

/// How many events may wait for a reader, beside those that say who is there.
const MAX_UNREAD: usize = 1024;

/// A neighbour, as an event names it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Peer {
    /// Names this start of the neighbour.
    pub peer_id: PeerId,
    /// The id under which it writes. `None` until it has said, which one of the first release may never do.
    pub replica_id: Option<ReplicaId>,
    /// Where it is, in its transport's words.
    pub address: String,
}

/// Something that happened to a neighbour. For each, `Arrived` and `Left` alternate.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PeerEvent {
    /// It is connected, and has been accepted.
    Arrived(Peer),
    /// Each end has what the other had when it arrived. This comes once for each arrival, and not
    /// while the link is a spare of a spanning tree.
    CaughtUp(Peer),
    /// No transport reaches it any more, or it has restarted.
    Left(Peer),
    /// Something went wrong. A problem that lasts is reported once.
    #[non_exhaustive]
    Problem {
        /// Where, in the transport's words.
        address: String,
        /// The neighbour there, if one is known.
        peer: Option<Peer>,
        /// What went wrong.
        problem: Problem,
    },
    /// Two writes had one name, and this node has settled it.
    Disputed(Dispute),
    /// The reader fell far behind, and events were dropped. Forget who is there: `Arrived` follows
    /// for each neighbour that is.
    Missed,
}

#[derive(Default)]
struct Queue {
    unread: VecDeque<PeerEvent>,
    waker: Option<Waker>,
    is_closed: bool,
}

fn lock(queue: &Mutex<Queue>) -> MutexGuard<'_, Queue> {
    queue.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The events of a node's neighbours, as a `Stream` that ends when the node stops. It starts with
/// those that say who is there already.
#[must_use = "a subscription does nothing unless it is read"]
pub struct PeerEvents(Arc<Mutex<Queue>>);

/// The driver's end of a subscription. Dropping it ends the stream.
pub(crate) struct Listener(Arc<Mutex<Queue>>);

pub(crate) fn subscription() -> (Listener, PeerEvents) {
    let queue = Arc::default();
    (Listener(Arc::clone(&queue)), PeerEvents(queue))
}

impl Listener {
    pub(crate) fn is_abandoned(&self) -> bool {
        Arc::strong_count(&self.0) == 1
    }

    /// Whether the reader is too far behind, given how many neighbours there are.
    pub(crate) fn is_overrun(&self, neighbours: usize) -> bool {
        lock(&self.0).unread.len() >= MAX_UNREAD + 2 * neighbours
    }

    pub(crate) fn start_again(&self) {
        lock(&self.0).unread.clear();
        self.push(PeerEvent::Missed);
    }

    pub(crate) fn push(&self, event: PeerEvent) {
        self.change(|queue| queue.unread.push_back(event));
    }

    fn change(&self, change: impl FnOnce(&mut Queue)) {
        let mut queue = lock(&self.0);
        change(&mut queue);
        let waker = queue.waker.take();
        drop(queue);
        waker.into_iter().for_each(Waker::wake);
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.change(|queue| queue.is_closed = true);
    }
}

impl PeerEvents {
    /// The next event, or `None` once the node has stopped. Cancelling the wait loses nothing.
    pub async fn recv(&mut self) -> Option<PeerEvent> {
        std::future::poll_fn(|context| self.poll(context)).await
    }

    fn poll(&self, context: &Context<'_>) -> Poll<Option<PeerEvent>> {
        let mut queue = lock(&self.0);
        if queue.unread.is_empty() && !queue.is_closed {
            queue.waker = Some(context.waker().clone());
            return Poll::Pending;
        }
        Poll::Ready(queue.unread.pop_front())
    }
}

impl futures_core::Stream for PeerEvents {
    type Item = PeerEvent;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<PeerEvent>> {
        self.poll(context)
    }
}

impl fmt::Debug for PeerEvents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PeerEvents").finish_non_exhaustive()
    }
}
