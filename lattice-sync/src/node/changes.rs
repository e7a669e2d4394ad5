use std::{
    fmt,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, Waker},
};

use lattice_core::Lattice;

use super::front::Front;
use crate::{Change, Origin};

pub(super) struct Subscriber<T> {
    unread: Option<Change<T>>,
    waker: Option<Waker>,
}

impl<T> Subscriber<T> {
    pub(super) fn wake(&mut self) {
        if let Some(waker) = self.waker.take() {
            waker.wake();
        }
    }

    pub(super) fn push(&mut self, new: &T, origin: Origin)
    where
        T: Lattice,
    {
        let nothing = || Change {
            delta: T::bottom(),
            origin,
        };
        self.unread.get_or_insert_with(nothing).add(new, origin);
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
}

impl<T> Changes<T> {
    pub(super) fn subscribe(front: &Arc<Front<T>>) -> Self {
        let subscribers = &mut front.lock().subscribers;
        let key = subscribers.last_key_value().map_or(0, |(last, _)| last + 1);
        subscribers.insert(
            key,
            Subscriber {
                unread: None,
                waker: None,
            },
        );
        Self {
            front: Arc::clone(front),
            key,
        }
    }

    /// The next change, or `None` once the node has stopped. Cancelling the wait loses nothing.
    pub async fn recv(&mut self) -> Option<Change<T>> {
        std::future::poll_fn(|context| self.poll(context)).await
    }

    fn poll(&self, context: &Context<'_>) -> Poll<Option<Change<T>>> {
        let inner = &mut *self.front.lock();
        match inner.subscribers.get_mut(&self.key) {
            Some(Subscriber {
                unread: None,
                waker,
            }) if !inner.is_stopped => {
                *waker = Some(context.waker().clone());
                Poll::Pending
            }
            subscriber => Poll::Ready(subscriber.and_then(|subscriber| subscriber.unread.take())),
        }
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
