//! What the store's thread calls.

use std::{mem, sync::MutexGuard};

use lattice_core::Decompose;

use super::{Contents, Reply, StateCell};

/// The store's next task.
#[cfg_attr(not(feature = "store"), allow(dead_code))]
pub(crate) struct Unsaved<T> {
    pub(crate) delta: Option<T>,
    /// The number of changes that saving it completes.
    pub(crate) changes: u64,
    /// The state's growth once `delta` is saved.
    pub(crate) growth: u64,
    pub(crate) cursors: Option<(Vec<u8>, u64)>,
    /// Those who wait for a compaction.
    pub(crate) compactions: Vec<Reply>,
    pub(crate) is_last: bool,
    pub(crate) is_shutting_down: bool,
}

impl<T: Decompose> StateCell<T> {
    /// Waits up to `patience` for something to save, then for up to `linger` more unless someone is
    /// waiting.
    #[cfg(feature = "store")]
    pub(crate) fn next_unsaved(
        &self,
        patience: std::time::Duration,
        linger: std::time::Duration,
    ) -> Unsaved<T> {
        let is_unhurried =
            |contents: &mut Contents<T>| !contents.is_flush_wanted && !contents.is_stopped;
        let is_idle =
            |contents: &mut Contents<T>| contents.unsaved.is_empty() && is_unhurried(contents);
        let (contents, _) = self
            .to_save
            .wait_timeout_while(self.lock(), patience, is_idle)
            .unwrap_or_else(std::sync::PoisonError::into_inner);
        let is_filling =
            |contents: &mut Contents<T>| !contents.unsaved.is_empty() && is_unhurried(contents);
        let (contents, _) = self
            .to_save
            .wait_timeout_while(contents, linger, is_filling)
            .unwrap_or_else(std::sync::PoisonError::into_inner);
        self.take_unsaved(contents)
    }

    pub(crate) fn take_unsaved(&self, mut contents: MutexGuard<'_, Contents<T>>) -> Unsaved<T> {
        contents.is_flush_wanted = false;
        contents.saving_since = contents.saving_since.or(contents.unsaved_since.take());
        let unsaved = mem::take(&mut contents.unsaved);
        let mut task = Unsaved {
            delta: None,
            changes: contents.changes,
            growth: contents.growth,
            cursors: contents.cursors.take(),
            compactions: mem::take(&mut contents.compactions),
            is_last: contents.is_stopped,
            is_shutting_down: contents.is_shutting_down,
        };
        drop(contents);
        task.delta = unsaved.join();
        task
    }

    /// The state, and its growth.
    pub(crate) fn snapshot_to_save(&self) -> (T, u64) {
        let contents = self.lock();
        (contents.state.clone(), contents.growth)
    }

    pub(crate) fn note_saved(&self, changes: u64, bytes: u64) {
        let mut contents = self.lock();
        contents.saving_since = None;
        self.durable.send_modify(|durable| {
            durable.changes = changes;
            durable.bytes = bytes;
            durable.failure = None;
        });
        if mem::take(&mut contents.is_driver_waiting) {
            drop(contents);
            self.wake_driver();
        }
    }

    /// Takes back what could not be saved.
    #[cfg(feature = "store")]
    pub(crate) fn put_back(&self, delta: Option<T>, cursors: Option<(Vec<u8>, u64)>) {
        let mut contents = self.lock();
        if let Some(delta) = delta {
            contents.unsaved.put_back(delta);
        }
        contents.cursors = contents.cursors.take().or(cursors);
    }
}
