//! The state, and the δs that each of its consumers has yet to take.

use std::{
    collections::BTreeMap,
    mem,
    panic::RefUnwindSafe,
    sync::{Mutex, MutexGuard, OnceLock, PoisonError},
};

use lattice_core::Decompose;

use super::{
    screen::{BadValue, Screen},
    unread::{Subscriber, Unread},
};
use crate::{Origin, error::NodeError, replicated::Replicated};

pub(crate) struct StateCell<T> {
    contents: Mutex<Contents<T>>,
    /// Tells the host that there is something unsent.
    pub(super) wake: OnceLock<Box<dyn Fn() + Send + Sync>>,
}

/// Each consumer's δs are joined into one, so a slow consumer costs at most the size of the state.
pub(crate) struct Contents<T> {
    pub(crate) state: T,
    screen: Screen,
    /// The number of times that the state has grown.
    pub(super) growth: u64,
    /// The growth at the latest write of this host.
    pub(super) last_write: u64,
    pub(super) refused_writes: u64,
    /// What the links have not been told of.
    pub(super) unsent: Option<T>,
    /// What no save has taken, and what a save has taken but not completed. Both stay empty unless
    /// the host `saves`.
    pub(super) unsaved: Unread<T>,
    pub(super) taken: Unread<T>,
    saves: bool,
    /// Set while the state is being changed, and so for good if the type's own code panics meanwhile.
    is_torn: bool,
    pub(crate) is_stopped: bool,
    /// How the last save went, once the host has let go of the document.
    pub(super) ending: Option<Result<(), NodeError>>,
    pub(crate) subscribers: BTreeMap<u64, Subscriber<T>>,
}

/// How far a state had come at one moment.
#[derive(Clone, Copy, Default)]
pub(crate) struct Marks {
    pub(crate) growth: u64,
    pub(crate) last_write: u64,
    pub(crate) has_unsaved: bool,
    pub(crate) is_torn: bool,
}

/// A mutator panics before it changes anything, and any other panic stops the document. The compiler
/// cannot see that of the callback, and programs may rely on it for `Node` and `Changes`.
impl<T> RefUnwindSafe for StateCell<T> {}

impl<T> Contents<T> {
    pub(super) fn marks(&self) -> Marks {
        Marks {
            growth: self.growth,
            last_write: self.last_write,
            has_unsaved: !self.unsaved.is_empty(),
            is_torn: self.is_torn,
        }
    }

    /// Gives what is unsaved to the save that begins now.
    pub(super) fn take_unsaved(&mut self) {
        self.taken.append(&mut self.unsaved);
    }

    /// Runs `change`, which calls the type's own code. A panic there may leave a join half done.
    #[inline]
    pub(super) fn change<R>(&mut self, change: impl FnOnce(&mut Self) -> R) -> R {
        let was_torn = mem::replace(&mut self.is_torn, true);
        let outcome = change(self);
        self.is_torn = was_torn;
        outcome
    }
}

impl<T: Decompose> Contents<T> {
    /// Notes that the state has grown by `new`, which the store lacks.
    pub(super) fn publish(&mut self, new: &T, origin: Origin, is_large: bool) {
        if self.saves {
            self.unsaved.add(new, is_large);
        }
        self.notify(new, origin, is_large);
        if origin == Origin::Local {
            self.last_write = self.growth;
        }
    }

    /// Notes that the state has grown by `new`.
    pub(super) fn notify(&mut self, new: &T, origin: Origin, is_large: bool) {
        self.growth += 1;
        for subscriber in self.subscribers.values_mut() {
            subscriber.push(new, origin, is_large);
        }
    }

    /// Returns whether the host must be woken.
    pub(super) fn send(&mut self, delta: T) -> bool {
        let Some(unsent) = &mut self.unsent else {
            self.unsent = Some(delta);
            return true;
        };
        unsent.join_assign(&delta);
        false
    }
}

impl<T> StateCell<T> {
    /// A poisoned lock says less than `is_torn` does, since a mutator's panic changes nothing.
    pub(crate) fn lock(&self) -> MutexGuard<'_, Contents<T>> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// What `flush` says once the host no longer answers.
    pub(crate) fn ending(&self) -> Result<(), NodeError> {
        let contents = self.lock();
        match &contents.ending {
            Some(Err(error)) => Err(error.clone()),
            Some(Ok(())) if contents.saves && contents.unsaved.is_empty() => Ok(()),
            _ => Err(NodeError::Stopped),
        }
    }
}

impl<T: Decompose> StateCell<T> {
    pub(super) fn new(state: T, saves: bool) -> Self {
        let contents = Contents {
            state,
            screen: Screen::new(),
            growth: 0,
            last_write: 0,
            refused_writes: 0,
            unsent: None,
            unsaved: Unread::default(),
            taken: Unread::default(),
            saves,
            is_torn: false,
            is_stopped: false,
            ending: None,
            subscribers: BTreeMap::new(),
        };
        Self {
            contents: Mutex::new(contents),
            wake: OnceLock::new(),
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
        // As after any pause. Such a write wakes the host, which costs more than the clock.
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
        let is_news = contents.change(|contents| {
            if !contents.state.join_assign(&delta) {
                return false;
            }
            if contents.is_stopped {
                tracing::error!("a write to a node that has stopped is neither saved nor sent");
            }
            contents.publish(&delta, Origin::Local, false);
            contents.send(delta)
        });
        // Under the lock, since a second writer wakes nobody, and may at once ask what is undelivered.
        if let Some(wake) = self.wake.get().filter(|_| is_news) {
            wake();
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
}
