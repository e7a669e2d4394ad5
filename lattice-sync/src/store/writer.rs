//! The store's thread: it commits δs in groups, and has a second thread fold them into a snapshot.

use std::{
    error::Error,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use lattice_core::ReplicaId;

use super::{StoreError, StoreErrorKind, file::File, record::encode};
use crate::{
    engine::{Home, count_pieces},
    node::{Front, NodeError, Replicated, Unsaved},
};

/// How long a commit waits for more writes to join it, unless a `flush` is waiting.
const LINGER: Duration = Duration::from_millis(10);
/// How often an idle store makes sure that its file is still there.
const WATCH: Duration = Duration::from_secs(2);
/// The least time between attempts on a disk that refuses.
const RETRY: Duration = Duration::from_millis(250);
/// A log shorter than this is not worth a snapshot.
const MIN_LOG_BYTES: u64 = 128 << 10;

pub(super) struct Writer<T> {
    file: Arc<Mutex<File>>,
    closing: Closing<T>,
    /// Returns the number of pieces in its snapshot, if that was saved.
    compaction: Option<JoinHandle<Option<usize>>>,
    snapshot_pieces: usize,
    logged_entries: usize,
    last_attempt: Option<Attempt>,
    /// The id to leave to the next start, after a clean stop.
    resting_id: Option<ReplicaId>,
}

/// A compaction, as it started.
struct Attempt {
    covered: u64,
    log_bytes: u64,
    has_succeeded: bool,
}

/// Tells those who wait that the file is closed, so it is dropped after the file.
struct Closing<T>(Arc<Front<T>>, std::path::PathBuf);

fn lock(file: &Mutex<File>) -> MutexGuard<'_, File> {
    file.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<T: Replicated> Writer<T> {
    pub(super) fn new(file: File, front: Arc<Front<T>>, resting_id: Option<ReplicaId>) -> Self {
        let snapshot_pieces = count_pieces(&(&*front).snapshot());
        let closing = Closing(front, file.path().into());
        Self {
            file: Arc::new(Mutex::new(file)),
            closing,
            compaction: None,
            snapshot_pieces,
            logged_entries: 0,
            last_attempt: None,
            resting_id,
        }
    }

    pub(super) fn run(mut self) {
        let front = Arc::clone(&self.closing.0);
        loop {
            let task = front.next_unsaved(WATCH, LINGER);
            let started = Instant::now();
            let mut outcome = self.save(&task);
            let is_clean_stop = task.is_last && task.is_shutting_down;
            if is_clean_stop {
                outcome = outcome.and_then(|()| self.leave_tidy());
            }
            if let Err(kind) = outcome {
                task.delta
                    .iter()
                    .for_each(|delta| front.put_back_unsaved(delta));
                let error = self.closing.report(kind, task.changes);
                for reply in task.compactions {
                    let _ = reply.send(Err(error.clone().into()));
                }
                if !task.is_last {
                    // An attempt may encode the whole state.
                    thread::sleep(RETRY.max(started.elapsed()));
                }
            } else {
                front.durable.send_modify(|durable| {
                    durable.changes = task.changes;
                    durable.failure = None;
                });
                if !task.compactions.is_empty() {
                    let outcome = self.rewrite().map_err(|kind| self.closing.error(kind));
                    for reply in task.compactions {
                        let _ = reply.send(outcome.clone().map_err(NodeError::Store));
                    }
                } else if !is_clean_stop {
                    self.compact_if_due(task.is_last);
                }
            }
            if task.is_last {
                return self.finish_compaction();
            }
        }
    }

    fn save(&mut self, task: &Unsaved<T>) -> Result<(), StoreErrorKind> {
        let outcome = match &task.delta {
            Some(delta) => self.append(delta),
            None => lock(&self.file).verify(),
        };
        // Whoever drops a node and then deletes its file wants it gone.
        let is_dropped = task.is_last && !task.is_shutting_down;
        if outcome.is_err() && !is_dropped && lock(&self.file).is_vacant() {
            let path = self.closing.1.display();
            tracing::warn!(%path, "the store was deleted or moved, and is written again");
            return self.rewrite();
        }
        outcome
    }

    /// Puts a new file in place, with only the present state.
    fn rewrite(&mut self) -> Result<(), StoreErrorKind> {
        // Its snapshot is older, and would replace this one.
        self.finish_compaction();
        let state = (&*self.closing.0).snapshot();
        let bytes = encode(&state)?;
        lock(&self.file).rewrite(&bytes)?;
        self.snapshot_pieces = count_pieces(&state);
        self.logged_entries = 0;
        self.last_attempt = None;
        Ok(())
    }

    /// Ends a clean stop. Everything is saved by now, so this fails only if that ceases to be true.
    fn leave_tidy(&mut self) -> Result<(), StoreErrorKind> {
        self.finish_compaction();
        let is_tidy = lock(&self.file).is_tidy()?;
        if !is_tidy && let Err(kind) = self.rewrite() {
            let error = &self.closing.error(kind) as &dyn Error;
            tracing::warn!(
                error,
                "the store was not compacted, so removed values may be left in it"
            );
        }
        let mut file = lock(&self.file);
        if let Some(Err(kind)) = self.resting_id.map(|id| file.leave_resting_id(id)) {
            let error = &self.closing.error(kind) as &dyn Error;
            tracing::warn!(error, "the next start may take a fresh id");
        }
        file.verify()
    }

    fn append(&mut self, delta: &T) -> Result<(), StoreErrorKind> {
        let bytes = encode(delta)?;
        lock(&self.file).append(&bytes)?;
        self.logged_entries = self
            .logged_entries
            .saturating_add(delta.irreducible_count());
        Ok(())
    }

    fn finish_compaction(&mut self) {
        let outcome = self.compaction.take().map(JoinHandle::join);
        if let Some(Err(_)) = outcome {
            tracing::warn!("the store was not compacted, because of a panic");
        }
        if let Some(Ok(Some(pieces))) = outcome
            && let Some(attempt) = &mut self.last_attempt
        {
            (self.snapshot_pieces, attempt.has_succeeded) = (pieces, true);
        }
    }

    /// A snapshot is due when the log has cost as much, which keeps a write at O(δ) on average.
    /// Entries count too, because a few bytes can remove most of a state.
    fn compact_if_due(&mut self, is_last: bool) {
        if !is_last
            && self
                .compaction
                .as_ref()
                .is_some_and(|running| !running.is_finished())
        {
            return;
        }
        self.finish_compaction();
        let file = lock(&self.file);
        let ((snapshot, log), covered) = (file.sizes(), file.last_record());
        drop(file);
        // Trying again after each commit would make a write cost as much as the state.
        let is_futile = self.last_attempt.as_ref().is_some_and(|last| {
            (!last.has_succeeded || last.covered == covered)
                && log < last.log_bytes + last.log_bytes / 2
        });
        if is_futile
            || snapshot + log < MIN_LOG_BYTES
            || (log < snapshot && self.logged_entries <= self.snapshot_pieces / 2)
        {
            return;
        }
        let (file, state) = (Arc::clone(&self.file), (&*self.closing.0).snapshot());
        let compact = move || {
            let warn = |kind| {
                let error = StoreError::new(lock(&file).path(), kind);
                tracing::warn!(error = &error as &dyn Error, "the store was not compacted");
            };
            let saved = encode(&state).and_then(|bytes| lock(&file).replace(covered, &bytes, None));
            saved.map_err(warn).ok()?;
            let shrunk = lock(&file).shrink();
            shrunk.unwrap_or_else(warn);
            Some(count_pieces(&state))
        };
        self.last_attempt = Some(Attempt {
            covered,
            log_bytes: log,
            has_succeeded: false,
        });
        self.compaction = thread::Builder::new()
            .name("lattice-compact".into())
            .spawn(compact)
            .inspect_err(|error| tracing::warn!(%error, "the store was not compacted"))
            .ok();
        self.logged_entries = 0;
    }
}

impl<T> Closing<T> {
    fn error(&self, kind: StoreErrorKind) -> StoreError {
        StoreError::new(&self.1, kind)
    }

    fn report(&self, kind: StoreErrorKind, changes: u64) -> StoreError {
        let error = self.error(kind);
        self.0.durable.send_modify(|durable| {
            if durable.failure.is_none() {
                tracing::error!(error = &error as &dyn Error, "writes are not being saved");
            }
            durable.failure = Some((NodeError::Store(error.clone()), changes));
        });
        error
    }
}

impl<T> Drop for Closing<T> {
    fn drop(&mut self) {
        if thread::panicking() {
            self.report(StoreErrorKind::Panicked, u64::MAX);
        }
        self.0
            .durable
            .send_modify(|durable| durable.is_closed = true);
    }
}
