use std::{
    fmt,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
};

use lattice_core::Lattice;

use crate::{
    Change, Origin,
    host::state::{StateCell, Subscriber, Unread},
};

/// The changes of a node, as a `Stream` that ends when the node stops.
///
/// Changes that come while the subscriber is busy are joined into one. So none is lost, and no queue
/// grows.
#[must_use = "a subscription does nothing unless it is read"]
pub struct Changes<T> {
    cell: Arc<StateCell<T>>,
    key: u64,
    /// A function, so that the stream asks nothing of `T`.
    join: fn(Unread<T>) -> Option<T>,
}

impl<T> Changes<T> {
    pub(crate) fn subscribe(cell: &Arc<StateCell<T>>) -> Self
    where
        T: Lattice,
    {
        let subscribers = &mut cell.lock().subscribers;
        let key = subscribers.last_key_value().map_or(0, |(last, _)| last + 1);
        subscribers.insert(
            key,
            Subscriber {
                unread: Unread::default(),
                origin: Origin::Local,
                waker: None,
            },
        );
        Self {
            cell: Arc::clone(cell),
            key,
            join: Unread::join,
        }
    }

    /// The next change, or `None` once the node has stopped. Cancelling the wait loses nothing.
    pub async fn recv(&mut self) -> Option<Change<T>> {
        std::future::poll_fn(|context| self.poll(context)).await
    }

    fn poll(&self, context: &Context<'_>) -> Poll<Option<Change<T>>> {
        let mut contents = self.cell.lock();
        let is_stopped = contents.is_stopped;
        let Some(subscriber) = contents.subscribers.get_mut(&self.key) else {
            return Poll::Ready(None);
        };
        if subscriber.unread.is_empty() && !is_stopped {
            subscriber.waker = Some(context.waker().clone());
            return Poll::Pending;
        }
        let unread = std::mem::take(&mut subscriber.unread);
        let origin = subscriber.origin;
        drop(contents);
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
        self.cell.lock().subscribers.remove(&self.key);
    }
}

impl<T> fmt::Debug for Changes<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Changes").finish_non_exhaustive()
    }
}
