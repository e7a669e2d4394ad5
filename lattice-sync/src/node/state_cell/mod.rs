//! The state, and the δs that each of its consumers has yet to take.

pub(crate) mod saving;

use std::{
    collections::BTreeMap,
    mem,
    panic::RefUnwindSafe,
    sync::{Arc, Condvar, Mutex, MutexGuard, OnceLock, PoisonError},
};

use lattice_core::Decompose;
use tokio::sync::{oneshot, watch};

use super::{
    NodeError, Replicated, StoreStats,
    screen::{BadValue, Screen},
    subscriber::Subscriber,
    unread::Unread,
};
use crate::{Origin, platform::Instant};

pub(crate) struct StateCell<T> {
    contents: Mutex<Contents<T>>,
    /// Called when there is something unsent, or a change that the driver waits for is saved.
    pub(crate) wake_driver: OnceLock<Box<dyn Fn() + Send + Sync>>,
    /// Wakes the store's thread.
    to_save: Condvar,
    /// In a repo there is no such thread. This is called instead, when someone waits for the store.
    pub(crate) wake_saver: OnceLock<Arc<dyn Fn() + Send + Sync>>,
    pub(crate) durable: watch::Sender<Durable>,
}

/// Each consumer's δs are joined into one, so a slow consumer costs at most the size of the state.
pub(crate) struct Contents<T> {
    pub(crate) state: T,
    screen: Screen,
    /// The number of changes so far. A flush or a stop counts as one, so that the store checks its
    /// file even with nothing to save.
    pub(crate) changes: u64,
    pub(crate) last_local_change: u64,
    /// The number of times that the state has grown.
    pub(crate) growth: u64,
    pub(crate) refused_writes: u64,
    pub(crate) unsent: Option<T>,
    pub(crate) unsaved: Unread<T>,
    /// When the oldest change came that the store has not taken, and the oldest that it is saving.
    unsaved_since: Option<Instant>,
    saving_since: Option<Instant>,
    /// Cursors for the store's next commit, and the growth at which they were true.
    pub(crate) cursors: Option<(Vec<u8>, u64)>,
    is_driver_waiting: bool,
    has_store: bool,
    pub(crate) is_flush_wanted: bool,
    compactions: Vec<Reply>,
    /// Whether a caller waits for the stop, so that the store has time to tidy up.
    pub(crate) is_shutting_down: bool,
    pub(crate) is_stopped: bool,
    pub(crate) subscribers: BTreeMap<u64, Subscriber<T>>,
}

type Reply = oneshot::Sender<Result<(), NodeError>>;

/// How far the store is.
#[derive(Clone, Default)]
pub(crate) struct Durable {
    /// This many changes are on the disk.
    pub(crate) changes: u64,
    /// The size of its records.
    pub(crate) bytes: u64,
    /// Why the latest attempt failed, and how many changes it was for.
    pub(crate) failure: Option<(NodeError, u64)>,
    pub(crate) is_closed: bool,
}

/// A panic leaves the contents whole, as [`lock`](StateCell::lock) says. The compiler cannot see that of the
/// callbacks, and programs may rely on it for `Node` and `Changes`.
impl<T> RefUnwindSafe for StateCell<T> {}

impl<T> StateCell<T> {
    /// A mutator panics before it changes anything, so a poisoned lock guards a whole state.
    pub(crate) fn lock(&self) -> MutexGuard<'_, Contents<T>> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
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
    pub(crate) fn make_durable(&self, change: u64) -> bool {
        // Under the lock, so that the store cannot finish between the look and the note.
        let mut contents = self.lock();
        let is_durable = self.durable.borrow().changes >= change;
        if !is_durable && !mem::replace(&mut contents.is_driver_waiting, true) {
            contents.is_flush_wanted = true;
            self.to_save.notify_one();
        }
        is_durable
    }

    pub(crate) fn store_stats(&self) -> Option<StoreStats> {
        let contents = self.lock();
        let durable = self.durable.borrow();
        let oldest = contents.saving_since.or(contents.unsaved_since);
        contents.has_store.then(|| StoreStats {
            bytes: durable.bytes,
            lag: oldest.map(|since| since.elapsed()).unwrap_or_default(),
            is_failing: durable.failure.is_some(),
        })
    }

    /// Ends the subscriptions, and lets the store save what is left and close.
    pub(crate) fn stop(&self) {
        let mut contents = self.lock();
        if !mem::replace(&mut contents.is_stopped, true) {
            contents.changes += 1;
        }
        contents.subscribers.values_mut().for_each(Subscriber::wake);
        self.to_save.notify_one();
    }
}

impl<T: Decompose> StateCell<T> {
    pub(crate) fn new(state: T, has_store: bool) -> Self {
        let contents = Contents {
            state,
            screen: Screen::new(),
            changes: 0,
            last_local_change: 0,
            unsent: None,
            growth: 0,
            refused_writes: 0,
            unsaved: Unread::default(),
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
            contents: Mutex::new(contents),
            wake_driver: OnceLock::new(),
            to_save: Condvar::new(),
            wake_saver: OnceLock::new(),
            durable,
        }
    }

    /// Returns the mutator's output, and why its δ was left out if it was.
    pub(crate) fn commit<R>(&self, mutator: impl FnOnce(&T) -> (T, R)) -> (R, Result<(), BadValue>)
    where
        T: Replicated,
    {
        let (contents, (delta, output)) = self.run_mutator(mutator);
        (output, self.join_written(contents, delta))
    }

    /// The rest of [`commit`](Self::commit), compiled once for all mutators.
    fn join_written(
        &self,
        mut contents: MutexGuard<'_, Contents<T>>,
        delta: T,
    ) -> Result<(), BadValue>
    where
        T: Replicated,
    {
        // As after any pause. Such a write wakes the driver, which costs more than the clock.
        if contents.unsent.is_none() {
            contents.screen.refill();
        }
        if !delta.is_bottom()
            && let Err(refusal) = contents.screen.check(&delta)
        {
            contents.refused_writes += 1;
            drop(contents);
            tracing::warn!("{refusal}");
            return Err(refusal);
        }
        if contents.state.join_assign(&delta) {
            if contents.is_stopped {
                tracing::error!("a write to a node that has stopped is neither saved nor sent");
            }
            self.publish(&mut contents, &delta, Origin::Local, false);
            contents.last_local_change = contents.changes;
            self.send(contents, delta);
        }
        Ok(())
    }

    #[cfg(not(all(target_family = "wasm", not(target_feature = "atomics"))))]
    fn run_mutator<R>(&self, mutator: impl FnOnce(&T) -> R) -> (MutexGuard<'_, Contents<T>>, R) {
        let contents = self.lock();
        let outcome = mutator(&contents.state);
        (contents, outcome)
    }

    /// Here a panic leaves to JavaScript without unwinding, and a lock that it held would stop the whole
    /// repo. With one thread, a snapshot does as well as the lock.
    #[cfg(all(target_family = "wasm", not(target_feature = "atomics")))]
    fn run_mutator<R>(&self, mutator: impl FnOnce(&T) -> R) -> (MutexGuard<'_, Contents<T>>, R) {
        let growth = self.lock().growth;
        let snapshot = self.lock().state.clone();
        let outcome = mutator(&snapshot);
        let is_unchanged = self.lock().growth == growth;
        assert!(is_unchanged, "a mutator has written to its own node");
        (self.lock(), outcome)
    }

    fn send(&self, mut contents: MutexGuard<'_, Contents<T>>, delta: T) {
        if let Some(unsent) = &mut contents.unsent {
            unsent.join_assign(&delta);
        } else {
            contents.unsent = Some(delta);
            drop(contents);
            self.wake_driver();
        }
    }

    /// Lets `join` add what the store has already. It returns what was new to the state, and the part
    /// of the state that it made itself, which the store lacks. Neighbours get both as local writes.
    pub(crate) fn add_saved(&self, join: impl FnOnce(&mut T) -> (T, T)) {
        let mut contents = self.lock();
        let (new, made) = join(&mut contents.state);
        if !made.is_bottom() {
            contents.unsaved.add(&made, false);
            self.to_save.notify_one();
        }
        if !new.is_bottom() {
            contents.growth += 1;
            for subscriber in contents.subscribers.values_mut() {
                subscriber.push(&new, Origin::Several, false);
            }
            self.send(contents, new);
        }
    }

    pub(crate) fn publish(
        &self,
        contents: &mut Contents<T>,
        new: &T,
        origin: Origin,
        is_large: bool,
    ) {
        contents.changes += 1;
        contents.growth += 1;
        if contents.has_store {
            if contents.unsaved.is_empty() {
                contents.unsaved_since = Some(Instant::now());
                self.to_save.notify_one();
            }
            contents.unsaved.add(new, is_large);
        }
        for subscriber in contents.subscribers.values_mut() {
            subscriber.push(new, origin, is_large);
        }
    }

    pub(crate) fn has_unsaved(&self) -> bool {
        !self.lock().unsaved.is_empty()
    }

    pub(crate) async fn compact(&self) -> Result<(), NodeError> {
        let (reply, answer) = oneshot::channel();
        {
            let mut contents = self.lock();
            if contents.is_stopped {
                return Err(NodeError::Stopped);
            }
            if !contents.has_store {
                return Ok(());
            }
            contents.compactions.push(reply);
            contents.is_flush_wanted = true;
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

    pub(crate) async fn flush(&self) -> Result<(), NodeError> {
        let mut durable = self.durable.subscribe();
        let wanted = {
            let mut contents = self.lock();
            if !contents.has_store {
                return if contents.is_stopped {
                    Err(NodeError::Stopped)
                } else {
                    Ok(())
                };
            }
            if !mem::replace(&mut contents.is_flush_wanted, true) {
                self.hurry_saver();
            }
            contents.changes += u64::from(!contents.is_stopped);
            contents.changes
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
