//! The state, and the δs that each of its consumers has yet to take.

use std::{
    collections::BTreeMap,
    mem,
    sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError},
};

use lattice_core::Decompose;
use tokio::sync::{oneshot, watch};

use super::{
    NodeError, Replicated, StoreStats,
    changes::Subscriber,
    pending::Pending,
    screen::{BadValue, Screen},
};
use crate::{Origin, platform::Instant};

pub(super) struct Front<T> {
    inner: Mutex<Inner<T>>,
    /// Called when there is something unsent, or a change that the driver waits for is saved.
    pub(super) wake_driver: OnceLock<Box<dyn Fn() + Send + Sync>>,
    /// Wakes the store's thread.
    to_save: Condvar,
    /// In a repo there is no such thread. This is called instead, when someone waits for the store.
    pub(super) wake_saver: OnceLock<Arc<dyn Fn() + Send + Sync>>,
    pub(super) durable: watch::Sender<Durable>,
}

/// Each consumer's δs are joined into one, so a slow consumer costs at most the size of the state.
pub(super) struct Inner<T> {
    pub(super) state: T,
    screen: Screen,
    /// The number of changes so far. A flush or a stop counts as one, so that the store checks its
    /// file even with nothing to save.
    pub(super) changes: u64,
    pub(super) last_local_change: u64,
    /// The number of times that the state has grown.
    pub(super) growth: u64,
    pub(super) refused_writes: u64,
    pub(super) unsent: Option<T>,
    pub(super) unsaved: Pending<T>,
    /// When the oldest change came that the store has not taken, and the oldest that it is saving.
    unsaved_since: Option<Instant>,
    saving_since: Option<Instant>,
    /// Cursors for the store's next commit, and the growth at which they were true.
    pub(super) cursors: Option<(Vec<u8>, u64)>,
    is_driver_waiting: bool,
    has_store: bool,
    pub(super) is_flush_wanted: bool,
    compactions: Vec<Reply>,
    /// Whether a caller waits for the stop, so that the store has time to tidy up.
    pub(super) is_shutting_down: bool,
    pub(super) is_stopped: bool,
    pub(super) subscribers: BTreeMap<u64, Subscriber<T>>,
}

type Reply = oneshot::Sender<Result<(), NodeError>>;

/// The store's next task.
#[cfg_attr(not(feature = "store"), allow(dead_code))]
pub(super) struct Unsaved<T> {
    pub(super) delta: Option<T>,
    /// The number of changes that saving it completes.
    pub(super) changes: u64,
    /// The state's growth once `delta` is saved.
    pub(super) growth: u64,
    pub(super) cursors: Option<(Vec<u8>, u64)>,
    /// Those who wait for a compaction.
    pub(super) compactions: Vec<Reply>,
    pub(super) is_last: bool,
    pub(super) is_shutting_down: bool,
}

/// How far the store is.
#[derive(Clone, Default)]
pub(super) struct Durable {
    /// This many changes are on the disk.
    pub(super) changes: u64,
    /// The size of its records.
    pub(super) bytes: u64,
    /// Why the latest attempt failed, and how many changes it was for.
    pub(super) failure: Option<(NodeError, u64)>,
    pub(super) is_closed: bool,
}

impl<T> Front<T> {
    /// A mutator panics before it changes anything, so a poisoned lock guards a whole state.
    pub(super) fn lock(&self) -> MutexGuard<'_, Inner<T>> {
        self.inner.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn hurry_saver(&self) {
        self.to_save.notify_one();
        if let Some(wake) = self.wake_saver.get() {
            wake();
        }
    }

    fn wake_driver(&self) {
        if let Some(wake) = self.wake_driver.get() {
            wake();
        }
    }

    /// Whether `change` is on the disk. If not, it is hurried there, and the driver is woken then.
    pub(super) fn make_durable(&self, change: u64) -> bool {
        // Under the lock, so that the store cannot finish between the look and the note.
        let mut inner = self.lock();
        let is_durable = self.durable.borrow().changes >= change;
        if !is_durable && !mem::replace(&mut inner.is_driver_waiting, true) {
            inner.is_flush_wanted = true;
            self.to_save.notify_one();
        }
        is_durable
    }

    pub(super) fn store_stats(&self) -> Option<StoreStats> {
        let inner = self.lock();
        let durable = self.durable.borrow();
        let oldest = inner.saving_since.or(inner.unsaved_since);
        inner.has_store.then(|| StoreStats {
            bytes: durable.bytes,
            lag: oldest.map(|since| since.elapsed()).unwrap_or_default(),
            is_failing: durable.failure.is_some(),
        })
    }

    /// Ends the subscriptions, and lets the store save what is left and close.
    pub(super) fn stop(&self) {
        let mut inner = self.lock();
        if !mem::replace(&mut inner.is_stopped, true) {
            inner.changes += 1;
        }
        inner.subscribers.values_mut().for_each(Subscriber::wake);
        self.to_save.notify_one();
    }
}

impl<T: Decompose> Front<T> {
    pub(super) fn new(state: T, has_store: bool) -> Self {
        let inner = Inner {
            state,
            screen: Screen::new(),
            changes: 0,
            last_local_change: 0,
            unsent: None,
            growth: 0,
            refused_writes: 0,
            unsaved: Pending::default(),
            unsaved_since: None,
            saving_since: None,
            cursors: None,
            is_driver_waiting: false,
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
            wake_driver: OnceLock::new(),
            to_save: Condvar::new(),
            wake_saver: OnceLock::new(),
            durable,
        }
    }

    /// Returns the mutator's output, and why its δ was left out if it was.
    pub(super) fn commit<R>(&self, mutator: impl FnOnce(&T) -> (T, R)) -> (R, Result<(), BadValue>)
    where
        T: Replicated,
    {
        let (mut inner, (delta, output)) = self.run_mutator(mutator);
        // As after any pause. Such a write wakes the driver, which costs more than the clock.
        if inner.unsent.is_none() {
            inner.screen.refill();
        }
        if !delta.is_bottom()
            && let Err(refusal) = inner.screen.check(&delta)
        {
            inner.refused_writes += 1;
            drop(inner);
            tracing::warn!("{refusal}");
            return (output, Err(refusal));
        }
        if inner.state.join_assign(&delta) {
            if inner.is_stopped {
                tracing::error!("a write to a node that has stopped is neither saved nor sent");
            }
            self.publish(&mut inner, &delta, Origin::Local, false);
            inner.last_local_change = inner.changes;
            self.send(inner, delta);
        }
        (output, Ok(()))
    }

    #[cfg(not(all(target_family = "wasm", not(target_feature = "atomics"))))]
    fn run_mutator<R>(&self, mutator: impl FnOnce(&T) -> R) -> (MutexGuard<'_, Inner<T>>, R) {
        let inner = self.lock();
        let outcome = mutator(&inner.state);
        (inner, outcome)
    }

    /// Here a panic leaves to JavaScript without unwinding, and a lock that it held would stop the whole
    /// repo. With one thread, a snapshot does as well as the lock.
    #[cfg(all(target_family = "wasm", not(target_feature = "atomics")))]
    fn run_mutator<R>(&self, mutator: impl FnOnce(&T) -> R) -> (MutexGuard<'_, Inner<T>>, R) {
        let growth = self.lock().growth;
        let snapshot = self.lock().state.clone();
        let outcome = mutator(&snapshot);
        let is_unchanged = self.lock().growth == growth;
        assert!(is_unchanged, "a mutator has written to its own node");
        (self.lock(), outcome)
    }

    fn send(&self, mut inner: MutexGuard<'_, Inner<T>>, delta: T) {
        if let Some(unsent) = &mut inner.unsent {
            unsent.join_assign(&delta);
        } else {
            inner.unsent = Some(delta);
            drop(inner);
            self.wake_driver();
        }
    }

    /// Lets `join` add what the store has already. It returns what was new to the state, and the part
    /// of the state that it made itself, which the store lacks. Neighbours get both as local writes.
    pub(super) fn add_saved(&self, join: impl FnOnce(&mut T) -> (T, T)) {
        let mut inner = self.lock();
        let (new, made) = join(&mut inner.state);
        if !made.is_bottom() {
            inner.unsaved.add(&made, false);
            self.to_save.notify_one();
        }
        if !new.is_bottom() {
            inner.growth += 1;
            for subscriber in inner.subscribers.values_mut() {
                subscriber.push(&new, Origin::Several, false);
            }
            self.send(inner, new);
        }
    }

    pub(super) fn publish(&self, inner: &mut Inner<T>, new: &T, origin: Origin, is_large: bool) {
        inner.changes += 1;
        inner.growth += 1;
        if inner.has_store {
            if inner.unsaved.is_empty() {
                inner.unsaved_since = Some(Instant::now());
                self.to_save.notify_one();
            }
            inner.unsaved.add(new, is_large);
        }
        for subscriber in inner.subscribers.values_mut() {
            subscriber.push(new, origin, is_large);
        }
    }

    pub(super) fn has_unsaved(&self) -> bool {
        !self.lock().unsaved.is_empty()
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
            self.hurry_saver();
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
                self.hurry_saver();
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
impl<T: Decompose> Front<T> {
    /// Waits up to `patience` for something to save, then for up to `linger` more unless someone is
    /// waiting.
    #[cfg(feature = "store")]
    pub(super) fn next_unsaved(
        &self,
        patience: std::time::Duration,
        linger: std::time::Duration,
    ) -> Unsaved<T> {
        let is_unhurried = |inner: &mut Inner<T>| !inner.is_flush_wanted && !inner.is_stopped;
        let is_idle = |inner: &mut Inner<T>| inner.unsaved.is_empty() && is_unhurried(inner);
        let (inner, _) = self
            .to_save
            .wait_timeout_while(self.lock(), patience, is_idle)
            .unwrap_or_else(PoisonError::into_inner);
        let is_filling = |inner: &mut Inner<T>| !inner.unsaved.is_empty() && is_unhurried(inner);
        let (inner, _) = self
            .to_save
            .wait_timeout_while(inner, linger, is_filling)
            .unwrap_or_else(PoisonError::into_inner);
        self.take_unsaved(inner)
    }

    pub(super) fn take_unsaved(&self, mut inner: MutexGuard<'_, Inner<T>>) -> Unsaved<T> {
        inner.is_flush_wanted = false;
        inner.saving_since = inner.saving_since.or(inner.unsaved_since.take());
        let unsaved = mem::take(&mut inner.unsaved);
        let mut task = Unsaved {
            delta: None,
            changes: inner.changes,
            growth: inner.growth,
            cursors: inner.cursors.take(),
            compactions: mem::take(&mut inner.compactions),
            is_last: inner.is_stopped,
            is_shutting_down: inner.is_shutting_down,
        };
        drop(inner);
        task.delta = unsaved.join();
        task
    }

    /// The state, and its growth.
    pub(super) fn snapshot_to_save(&self) -> (T, u64) {
        let inner = self.lock();
        (inner.state.clone(), inner.growth)
    }

    pub(super) fn note_saved(&self, changes: u64, bytes: u64) {
        let mut inner = self.lock();
        inner.saving_since = None;
        self.durable.send_modify(|durable| {
            durable.changes = changes;
            durable.bytes = bytes;
            durable.failure = None;
        });
        if mem::take(&mut inner.is_driver_waiting) {
            drop(inner);
            self.wake_driver();
        }
    }

    /// Takes back what could not be saved.
    #[cfg(feature = "store")]
    pub(super) fn put_back(&self, delta: Option<T>, cursors: Option<(Vec<u8>, u64)>) {
        let mut inner = self.lock();
        if let Some(delta) = delta {
            inner.unsaved.put_back(delta);
        }
        inner.cursors = inner.cursors.take().or(cursors);
    }
}
