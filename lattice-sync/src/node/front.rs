//! The state, and the δs that each of its consumers has yet to take.

use std::{
    collections::BTreeMap,
    mem,
    sync::{Condvar, Mutex, MutexGuard, PoisonError},
};

use lattice_core::Decompose;
use tokio::sync::{Notify, watch};

use super::{NodeError, changes::Subscriber};
use crate::{
    Origin, PeerId,
    engine::{Absorbed, Home},
};

pub(crate) struct Front<T> {
    inner: Mutex<Inner<T>>,
    /// Wakes the engine's thread when there is something unsent.
    pub(super) written: Notify,
    /// Wakes the store's thread.
    to_save: Condvar,
    pub(crate) durable: watch::Sender<Durable>,
}

/// Each consumer's δs are joined into one, so a slow consumer costs at most the size of the state.
pub(super) struct Inner<T> {
    pub(super) state: T,
    /// The number of changes so far.
    changes: u64,
    pub(super) last_local_change: u64,
    unsent: Option<T>,
    unsaved: Option<T>,
    has_store: bool,
    is_flush_wanted: bool,
    pub(super) is_stopped: bool,
    pub(super) subscribers: BTreeMap<u64, Subscriber<T>>,
}

/// How far the store is.
#[derive(Clone, Default)]
pub(crate) struct Durable {
    /// This many changes are on the disk.
    pub(crate) changes: u64,
    /// Why the latest attempt failed, and how many changes it was for.
    pub(crate) failure: Option<(NodeError, u64)>,
    pub(crate) is_closed: bool,
}

/// Returns whether `slot` was empty.
fn collect<T: Decompose>(slot: &mut Option<T>, delta: &T) -> bool {
    let was_empty = slot.is_none();
    slot.get_or_insert_with(T::bottom).join_assign(delta);
    was_empty
}

impl<T> Front<T> {
    /// A mutator panics before it changes anything, so a poisoned lock guards a whole state.
    pub(super) fn lock(&self) -> MutexGuard<'_, Inner<T>> {
        self.inner.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Ends the subscriptions, and lets the store save what is left and close.
    pub(crate) fn stop(&self) {
        let mut inner = self.lock();
        inner.is_stopped = true;
        inner.subscribers.values_mut().for_each(Subscriber::wake);
        self.to_save.notify_one();
    }
}

impl<T: Decompose> Front<T> {
    pub(crate) fn new(state: T, has_store: bool) -> Self {
        let inner = Inner {
            state,
            changes: 0,
            last_local_change: 0,
            unsent: None,
            unsaved: None,
            has_store,
            is_flush_wanted: false,
            is_stopped: false,
            subscribers: BTreeMap::new(),
        };
        let durable = watch::Sender::new(Durable {
            is_closed: !has_store,
            ..Durable::default()
        });
        Self {
            inner: Mutex::new(inner),
            written: Notify::new(),
            to_save: Condvar::new(),
            durable,
        }
    }

    pub(super) fn commit<R>(&self, mutator: impl FnOnce(&T) -> (T, R)) -> R {
        let mut inner = self.lock();
        let (delta, output) = mutator(&inner.state);
        if inner.state.join_assign(&delta) {
            if inner.is_stopped {
                tracing::error!("a write to a node that has stopped is neither saved nor sent");
            }
            self.publish(&mut inner, &delta, Origin::Local);
            inner.last_local_change = inner.changes;
            if collect(&mut inner.unsent, &delta) {
                drop(inner);
                self.written.notify_one();
            }
        }
        output
    }

    fn publish(&self, inner: &mut Inner<T>, new: &T, origin: Origin) {
        inner.changes += 1;
        if inner.has_store && collect(&mut inner.unsaved, new) {
            self.to_save.notify_one();
        }
        for subscriber in inner.subscribers.values_mut() {
            subscriber.push(new, origin);
        }
    }

    pub(super) fn has_unsaved(&self) -> bool {
        self.lock().unsaved.is_some()
    }

    pub(super) fn take_unsent(&self) -> Option<T> {
        self.lock().unsent.take()
    }

    pub(super) async fn flush(&self) -> Result<(), NodeError> {
        let mut durable = self.durable.subscribe();
        let wanted = {
            let mut inner = self.lock();
            if !inner.has_store {
                return if inner.is_stopped {
                    Err(NodeError::Stopped)
                } else {
                    Ok(())
                };
            }
            if !mem::replace(&mut inner.is_flush_wanted, true) {
                self.to_save.notify_one();
            }
            inner.changes
        };
        let has_failed = |durable: &Durable| {
            durable
                .failure
                .as_ref()
                .is_some_and(|(_, tried)| *tried >= wanted)
        };
        let durable = durable.wait_for(|durable| {
            durable.changes >= wanted || durable.is_closed || has_failed(durable)
        });
        match durable.await.as_deref() {
            Ok(durable) if durable.changes >= wanted => Ok(()),
            Ok(Durable {
                failure: Some((error, _)),
                ..
            }) => Err(error.clone()),
            _ => Err(NodeError::Stopped),
        }
    }
}

/// What the store's thread calls.
#[cfg(feature = "store")]
impl<T: Decompose> Front<T> {
    /// Waits for something to save, then for up to `linger` more unless someone is waiting. Returns
    /// it, with the number of changes that it completes and whether the node has stopped.
    pub(crate) fn next_unsaved(&self, linger: std::time::Duration) -> (Option<T>, u64, bool) {
        let is_idle = |inner: &mut Inner<T>| inner.unsaved.is_none() && !inner.is_stopped;
        let inner = self
            .to_save
            .wait_while(self.lock(), is_idle)
            .unwrap_or_else(PoisonError::into_inner);
        let is_unhurried = |inner: &mut Inner<T>| !inner.is_flush_wanted && !inner.is_stopped;
        let (mut inner, _) = self
            .to_save
            .wait_timeout_while(inner, linger, is_unhurried)
            .unwrap_or_else(PoisonError::into_inner);
        inner.is_flush_wanted = false;
        (inner.unsaved.take(), inner.changes, inner.is_stopped)
    }

    pub(crate) fn put_back_unsaved(&self, delta: &T) {
        collect(&mut self.lock().unsaved, delta);
    }
}

impl<T: Decompose> Home<T> for &Front<T> {
    fn snapshot(&self) -> T {
        self.lock().state.clone()
    }

    fn absorb(&mut self, group: T, from: PeerId) -> Absorbed<T> {
        let mut inner = self.lock();
        let new = inner.state.absorb(group);
        if !new.is_bottom() {
            self.publish(&mut inner, &new, Origin::Peer(from));
        }
        Absorbed {
            written: inner.unsent.take(),
            new,
        }
    }
}
