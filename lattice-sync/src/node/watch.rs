use std::{
    fmt, future, mem,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
};

use futures_core::Stream;
use lattice_core::{View, view::Diff};

use super::{Changes, EngineHandle, Replicated};
use crate::{Origin, host::state::StateCell};

/// How often a snapshot is taken again because the state changed meanwhile.
const MAX_RETAKES: usize = 3;

/// What a reader of a node would see change, as a `Stream` of diffs that ends when the node stops.
///
/// Each diff leads from one snapshot to the next. Changes that come while the subscriber is busy make
/// one diff, so no queue grows, and a change that leaves the view as it is makes none.
///
/// ```
/// use lattice_core::{View, prelude::*};
/// use lattice_sync::Node;
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let node = Node::<ORSet<u8>>::builder("tags").start().await?;
/// let mut watch = node.engine().watch();
/// let mut shown = watch.state().view();
///
/// node.insert(7);
/// let diff = watch.recv().await.unwrap();
/// ORSet::apply(&mut shown, &diff);
/// assert!(shown.contains(&7));
/// # Ok(()) }
/// ```
#[must_use = "a subscription does nothing unless it is read"]
pub struct Watch<T> {
    changes: Changes<T>,
    cell: Arc<StateCell<T>>,
    /// Where the latest diff ended, and the next will start.
    state: T,
    origin: Option<Origin>,
}

impl<T: Replicated> EngineHandle<T> {
    /// The diff of every change from now on. Start from the watch's own [`state`](Watch::state): a
    /// snapshot that is taken apart from it may be older or newer.
    pub fn watch(&self) -> Watch<T>
    where
        T: View,
    {
        // In this order, a change in between is reported and makes an empty diff.
        let changes = self.changes();
        let state = self.read(T::clone);
        Watch {
            changes,
            cell: Arc::clone(&self.cell),
            state,
            origin: None,
        }
    }
}

impl<T: Replicated + View> Watch<T> {
    /// The next diff, which is never empty, or `None` once the node has stopped. Cancelling the wait
    /// loses nothing.
    pub async fn recv(&mut self) -> Option<T::Diff> {
        future::poll_fn(|context| self.poll(context)).await
    }

    /// The snapshot that the latest diff led to, or the first one if there was none yet.
    #[must_use]
    pub fn state(&self) -> &T {
        &self.state
    }

    /// Where the changes in the latest diff came from.
    #[must_use]
    pub fn origin(&self) -> Option<Origin> {
        self.origin
    }

    fn poll(&mut self, context: &mut Context<'_>) -> Poll<Option<T::Diff>> {
        let Some(first) = ready!(self.poll_origin(context)) else {
            return Poll::Ready(None);
        };
        let (state, origin) = self.snapshot(first, context);
        let old = mem::replace(&mut self.state, state);
        let diff = T::diff(&old, &self.state);
        if diff.is_empty() {
            // Not a loop, so that a flood of invisible changes leaves other tasks their turn.
            context.waker().wake_by_ref();
            return Poll::Pending;
        }
        self.origin = Some(origin);
        Poll::Ready(Some(diff))
    }

    fn poll_origin(&mut self, context: &mut Context<'_>) -> Poll<Option<Origin>> {
        let change = ready!(Pin::new(&mut self.changes).poll_next(context));
        Poll::Ready(change.map(|change| change.origin))
    }

    /// A snapshot, and the origin of all that it gained. A snapshot may hold a change that is not
    /// yet read, so its origin is certain only if none is waiting afterwards.
    fn snapshot(&mut self, first: Origin, context: &mut Context<'_>) -> (T, Origin) {
        let mut origin = first;
        for _ in 0..MAX_RETAKES {
            let state = self.cell.lock().state.clone();
            match self.poll_origin(context) {
                Poll::Ready(Some(next)) if next == origin => {}
                Poll::Ready(Some(_)) => origin = Origin::Several,
                Poll::Ready(None) | Poll::Pending => return (state, origin),
            }
        }
        (self.cell.lock().state.clone(), Origin::Several)
    }
}

// The state is never pinned.
impl<T> Unpin for Watch<T> {}

impl<T: Replicated + View> Stream for Watch<T> {
    type Item = T::Diff;

    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<T::Diff>> {
        self.get_mut().poll(context)
    }
}

impl<T> fmt::Debug for Watch<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watch").finish_non_exhaustive()
    }
}
