//! The store's thread: it commits δs in groups, and has a second thread fold them into a snapshot.

use std::{
    error::Error,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    thread::{self, JoinHandle},
    time::Duration,
};

use super::{StoreError, StoreErrorKind, file::File, record::encode};
use crate::{
    engine::{Home, count_pieces},
    node::{Front, NodeError, Replicated},
};

/// How long a commit waits for more writes to join it, unless a `flush` is waiting.
const LINGER: Duration = Duration::from_millis(10);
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
    pub(super) fn new(file: File, front: Arc<Front<T>>) -> Self {
        let snapshot_pieces = count_pieces(&(&*front).snapshot());
        let closing = Closing(front, file.path().into());
        Self {
            file: Arc::new(Mutex::new(file)),
            closing,
            compaction: None,
            snapshot_pieces,
            logged_entries: 0,
            last_attempt: None,
        }
    }

    pub(super) fn run(mut self) {
        let front = Arc::clone(&self.closing.0);
        loop {
            let (delta, changes, is_last) = front.next_unsaved(LINGER);
            match delta.as_ref().map_or(Ok(()), |delta| self.append(delta)) {
                Ok(()) => {
                    front.durable.send_modify(|durable| {
                        (durable.changes, durable.failure) = (changes, None)
                    });
                    self.compact_if_due(is_last);
                }
                Err(kind) => {
                    delta.iter().for_each(|delta| front.put_back_unsaved(delta));
                    self.closing.report(kind, changes);
                    thread::sleep(RETRY);
                }
            }
            if is_last {
                return self.finish_compaction();
            }
        }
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
        if let Some(Ok(Some(pieces))) = self.compaction.take().map(JoinHandle::join)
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
            .ok();
        self.logged_entries = 0;
    }
}

impl<T> Closing<T> {
    fn report(&self, kind: StoreErrorKind, changes: u64) {
        let error = StoreError::new(&self.1, kind);
        self.0.durable.send_modify(|durable| {
            if durable.failure.is_none() {
                tracing::error!(error = &error as &dyn Error, "writes are not being saved");
            }
            durable.failure = Some((NodeError::Store(error), changes));
        });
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
