//! What a node's reader and its writer know of the log.

use std::{
    collections::BTreeMap,
    sync::{Condvar, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use async_nats::datetime::DateTime;

use super::entry::Entry;

/// An entry of the log. The time tells it from one with the same number in a stream made anew.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Mark {
    pub(super) sequence: u64,
    pub(super) time: DateTime,
}

#[derive(Clone, Default)]
pub(super) struct Position {
    /// The state holds this entry, and all before it. Only those may be purged.
    pub(super) read: Option<Mark>,
    pub(super) last_snapshot: u64,
    pub(super) snapshot_bytes: u64,
    /// The size of the entries after the last snapshot.
    pub(super) log_bytes: u64,
}

#[derive(Default)]
pub(super) struct Knowledge {
    pub(super) position: Position,
    /// The blobs of the entries that have been read, by sequence number.
    pub(super) blobs: BTreeMap<u64, u64>,
    /// Whether entries have gone with no snapshot in their place, so that the state must be saved anew.
    pub(super) has_lost_entries: bool,
}

#[derive(Default)]
pub(super) struct Progress {
    knowledge: Mutex<Knowledge>,
    pub(super) advanced: Condvar,
}

impl Position {
    pub(super) fn sequence(&self) -> u64 {
        self.read.map_or(0, |mark| mark.sequence)
    }

    pub(super) fn pass(&mut self, mark: Mark, entry: &Entry<'_>) {
        /// What the broker stores beside each record.
        const OVERHEAD: u64 = 64;

        self.read = Some(mark);
        if entry.covered.is_some() {
            self.last_snapshot = mark.sequence;
            self.snapshot_bytes = entry.record_bytes();
            self.log_bytes = 0;
        } else {
            self.log_bytes += entry.record_bytes().min(u32::MAX.into()) + OVERHEAD;
        }
    }
}

impl Progress {
    pub(super) fn lock(&self) -> MutexGuard<'_, Knowledge> {
        self.knowledge
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether the reader gets to `sequence` within `patience`.
    pub(super) fn reaches(&self, sequence: u64, patience: Duration) -> bool {
        let is_behind = |known: &mut Knowledge| known.position.sequence() < sequence;
        let waited = self
            .advanced
            .wait_timeout_while(self.lock(), patience, is_behind);
        !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }
}
