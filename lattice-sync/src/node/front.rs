//! The state, and the δs that each of its consumers has yet to take.

use std::{
    collections::BTreeMap,
    mem,
    sync::{Condvar, Mutex, MutexGuard, PoisonError},
};

use lattice_core::Decompose;
use tokio::sync::{Notify, oneshot, watch};

use super::{
    NodeError, Replicated,
    changes::Subscriber,
    screen::{BadValue, Screen},
};
use crate::{
    Origin, PeerId,
    engine::{
        Absorbed, Home,
        dispute::{self, Judge},
    },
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
    screen: Screen,
    /// The number of changes so far. A flush or a stop counts as one, so that the store checks its
    /// file even with nothing to save.
    changes: u64,
    pub(super) last_local_change: u64,
    unsent: Option<T>,
    unsaved: Option<T>,
    has_store: bool,
    is_flush_wanted: bool,
    compactions: Vec<Reply>,
    /// Whether a caller waits for the stop, so that the store has time to tidy up.
    pub(super) is_shutting_down: bool,
    pub(super) is_stopped: bool,
    pub(super) subscribers: BTreeMap<u64, Subscriber<T>>,
}

type Reply = oneshot::Sender<Result<(), NodeError>>;

/// The store's next task.
#[cfg(feature = "store")]
pub(crate) struct Unsaved<T> {
    pub(crate) delta: Option<T>,
    /// The number of changes that saving it completes.
    pub(crate) changes: u64,
    /// Those who wait for a compaction.
    pub(crate) compactions: Vec<Reply>,
    pub(crate) is_last: bool,
    pub(crate) is_shutting_down: bool,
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
        if !mem::replace(&mut inner.is_stopped, true) {
            inner.changes += 1;
        }
        inner.subscribers.values_mut().for_each(Subscriber::wake);
        self.to_save.notify_one();
    }
}

impl<T: Decompose> Front<T> {
    pub(crate) fn new(state: T, has_store: bool) -> Self {
        let inner = Inner {
            state,
            screen: Screen::new(),
            changes: 0,
            last_local_change: 0,
            unsent: None,
            unsaved: None,
            has_store,
            is_flush_wanted: false,
            compactions: Vec::new(),
            is_shutting_down: false,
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

    /// Returns the mutator's output, and why its δ was left out if it was.
    pub(super) fn commit<R>(&self, mutator: impl FnOnce(&T) -> (T, R)) -> (R, Result<(), BadValue>)
    where
        T: Replicated,
    {
        let mut inner = self.lock();
        let (delta, output) = mutator(&inner.state);
        if !delta.is_bottom()
            && let Err(refusal) = inner.screen.check(&delta)
        {
            drop(inner);
            tracing::warn!("{refusal}");
            return (output, Err(refusal));
        }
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
        (output, Ok(()))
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

    pub(super) async fn compact(&self) -> Result<(), NodeError> {
        let (reply, answer) = oneshot::channel();
        {
            let mut inner = self.lock();
            if inner.is_stopped {
                return Err(NodeError::Stopped);
            }
            if !inner.has_store {
                return Ok(());
            }
            inner.compactions.push(reply);
            inner.is_flush_wanted = true;
            self.to_save.notify_one();
        }
        let mut durable = self.durable.subscribe();
        tokio::select! {
            biased;
            answer = answer => answer.unwrap_or(Err(NodeError::Stopped)),
            // After a panic, the store's thread takes no more requests.
            _ = durable.wait_for(|durable| durable.is_closed) => Err(NodeError::Stopped),
        }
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
            inner.changes += u64::from(!inner.is_stopped);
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
    /// Waits up to `patience` for something to save, then for up to `linger` more unless someone is
    /// waiting.
    pub(crate) fn next_unsaved(
        &self,
        patience: std::time::Duration,
        linger: std::time::Duration,
    ) -> Unsaved<T> {
        let is_unhurried = |inner: &mut Inner<T>| !inner.is_flush_wanted && !inner.is_stopped;
        let is_idle = |inner: &mut Inner<T>| inner.unsaved.is_none() && is_unhurried(inner);
        let (inner, _) = self
            .to_save
            .wait_timeout_while(self.lock(), patience, is_idle)
            .unwrap_or_else(PoisonError::into_inner);
        let is_filling = |inner: &mut Inner<T>| inner.unsaved.is_some() && is_unhurried(inner);
        let (mut inner, _) = self
            .to_save
            .wait_timeout_while(inner, linger, is_filling)
            .unwrap_or_else(PoisonError::into_inner);
        inner.is_flush_wanted = false;
        Unsaved {
            delta: inner.unsaved.take(),
            changes: inner.changes,
            compactions: mem::take(&mut inner.compactions),
            is_last: inner.is_stopped,
            is_shutting_down: inner.is_shutting_down,
        }
    }

    pub(crate) fn put_back_unsaved(&self, delta: &T) {
        collect(&mut self.lock().unsaved, delta);
    }
}

impl<T: Decompose> Home<T> for &Front<T> {
    fn snapshot(&self) -> T {
        self.lock().state.clone()
    }

    fn absorb(&mut self, group: T, from: PeerId, judge: &Judge<'_, T>) -> Absorbed<T> {
        let mut inner = self.lock();
        let (new, settlement) = dispute::absorb(&mut inner.state, group, judge);
        if !new.is_bottom() {
            self.publish(&mut inner, &new, Origin::Peer(from));
        }
        if let Some(settlement) = &settlement {
            self.publish(&mut inner, &settlement.delta, Origin::Local);
            inner.last_local_change = inner.changes;
        }
        Absorbed {
            written: inner.unsent.take(),
            new,
            settlement,
        }
    }
}
