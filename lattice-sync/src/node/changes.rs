use std::{
    fmt,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, Waker},
};

use lattice_core::Lattice;

use super::{front::Front, pending::Pending};
use crate::{Change, Origin};

pub(super) struct Subscriber<T> {
    unread: Pending<T>,
    origin: Origin,
    waker: Option<Waker>,
}

impl<T> Subscriber<T> {
    pub(super) fn wake(&mut self) {
        if let Some(waker) = self.waker.take() {
            waker.wake();
        }
    }

    pub(super) fn push(&mut self, new: &T, origin: Origin, is_large: bool)
    where
        T: Lattice,
    {
        self.origin = match self.unread.is_empty() || self.origin == origin {
            true => origin,
            false => Origin::Several,
        };
        self.unread.add(new, is_large);
        self.wake();
    }
}

/// The changes of a node, as a `Stream` that ends when the node stops.
///
/// Changes that come while the subscriber is busy are joined into one. So none is lost, and no queue
/// grows.
#[must_use = "a subscription does nothing unless it is read"]
pub struct Changes<T> {
    front: Arc<Front<T>>,
    key: u64,
    /// A function, so that the stream asks nothing of `T`.
    join: fn(Pending<T>) -> Option<T>,
}

impl<T> Changes<T> {
    pub(super) fn subscribe(front: &Arc<Front<T>>) -> Self
    where
        T: Lattice,
    {
        let subscribers = &mut front.lock().subscribers;
        let key = subscribers.last_key_value().map_or(0, |(last, _)| last + 1);
        subscribers.insert(
            key,
            Subscriber {
                unread: Pending::default(),
                origin: Origin::Local,
                waker: None,
            },
        );
        Self {
            front: Arc::clone(front),
            key,
            join: Pending::join,
        }
    }

    /// The next change, or `None` once the node has stopped. Cancelling the wait loses nothing.
    pub async fn recv(&mut self) -> Option<Change<T>> {
        std::future::poll_fn(|context| self.poll(context)).await
    }

    fn poll(&self, context: &Context<'_>) -> Poll<Option<Change<T>>> {
        let mut inner = self.front.lock();
        let is_stopped = inner.is_stopped;
        let Some(subscriber) = inner.subscribers.get_mut(&self.key) else {
            return Poll::Ready(None);
        };
        if subscriber.unread.is_empty() && !is_stopped {
            subscriber.waker = Some(context.waker().clone());
            return Poll::Pending;
        }
        let unread = std::mem::take(&mut subscriber.unread);
        let origin = subscriber.origin;
        drop(inner);
        Poll::Ready((self.join)(unread).map(|delta| Change { delta, origin }))
    }
}

impl<T> futures_core::Stream for Changes<T> {
    type Item = Change<T>;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Change<T>>> {
        self.poll(context)
    }
}

impl<T> Drop for Changes<T> {
    fn drop(&mut self) {
        self.front.lock().subscribers.remove(&self.key);
    }
}

impl<T> fmt::Debug for Changes<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Changes").finish_non_exhaustive()
    }
}
