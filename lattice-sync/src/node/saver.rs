//! The store's thread: it commits δs in groups, and has a second thread fold them into a snapshot.

use std::{
    error::Error,
    io,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use lattice_core::{__private::count_pieces, ReplicaId};
use tokio::sync::oneshot;

use super::{
    NodeError, Replicated, StartError,
    loaded::Loaded,
    state_cell::{StateCell, saving::Unsaved},
};
use crate::{
    Config,
    store::{
        Extent, IdSource, Opened, SavedCursors, Storage, Store, StoreError, StoreErrorKind,
        record::encode,
    },
};

/// How long a commit waits for more writes to join it, unless a `flush` is waiting.
const LINGER: Duration = Duration::from_millis(10);
/// How often an idle store makes sure that its file is still there.
const WATCH: Duration = Duration::from_secs(2);
/// The least time between attempts on a disk that refuses.
const RETRY: Duration = Duration::from_millis(250);
/// A log shorter than this is not worth a snapshot.
const MIN_LOG_BYTES: u64 = 128 << 10;

/// Opens the store on a thread of its own, which then saves the document until that stops.
pub(crate) async fn start<T: Replicated>(
    store: Store<T>,
    config: &Config,
    id_source: IdSource,
) -> Result<Loaded<T>, StartError> {
    if store.has_migration_from(config.type_version) {
        return Err(StartError::Settings {
            reason: "a migration starts from the node's own version: raise `type_version`".into(),
        });
    }
    let path = store.path().to_owned();
    let config = config.clone();
    start_with(path, move || store.open(&config, id_source), id_source).await
}

/// As [`start`], for any storage. `path` names it in errors.
pub(crate) async fn start_with<T: Replicated>(
    path: std::path::PathBuf,
    open: impl FnOnce() -> Result<Opened<T>, StoreErrorKind> + Send + 'static,
    id_source: IdSource,
) -> Result<Loaded<T>, StartError> {
    let (reply, opened) = oneshot::channel();
    let run = move || match open() {
        Err(kind) => drop(reply.send(Err(kind))),
        Ok(opened) => {
            let cell = Arc::new(StateCell::new(opened.state, true));
            cell.note_saved(0, total(opened.storage.extent()));
            drop(reply.send(Ok(Unclaimed(Some(Loaded {
                cell: Arc::clone(&cell),
                id: opened.id,
                cursors: opened.cursors,
            })))));
            let resting_id = matches!(id_source, IdSource::Reused).then_some(opened.id);
            Saver::new(opened.storage, cell, resting_id).run();
        }
    };
    spawn_saver(Box::new(run)).map_err(StartError::Thread)?;
    let opened = opened.await.unwrap_or(Err(StoreErrorKind::Panicked));
    let loaded = opened.and_then(|mut opened| opened.0.take().ok_or(StoreErrorKind::Panicked));
    Ok(loaded.map_err(|kind| StoreError::new(&path, kind))?)
}

// These two take boxes, so that users do not compile the start of a thread for each type of state.

fn spawn_saver(run: Box<dyn FnOnce() + Send>) -> io::Result<()> {
    let thread = thread::Builder::new().name("lattice-store".into());
    thread.spawn(run).map(drop)
}

fn spawn_compaction(
    compact: Box<dyn FnOnce() -> Option<usize> + Send>,
) -> io::Result<JoinHandle<Option<usize>>> {
    let thread = thread::Builder::new().name("lattice-compact".into());
    thread.spawn(compact)
}

/// Closes the store unless emptied: if the start is cancelled, no node will be there to stop it.
struct Unclaimed<T>(Option<Loaded<T>>);

impl<T> Drop for Unclaimed<T> {
    fn drop(&mut self) {
        if let Some(loaded) = &self.0 {
            loaded.cell.stop();
        }
    }
}

fn total(extent: Extent) -> u64 {
    extent.snapshot_bytes + extent.log_bytes
}

/// A storage, and what says whether its cursors may stay.
///
/// After a restart, neighbours get what the cursors' state lacks from the records that follow them.
/// A snapshot of a later state hides that, and so does a later δ in a record before them.
struct TrackedStorage {
    storage: Box<dyn Storage>,
    /// The state's growth at the saved cursors, if they are of this run.
    cursors_growth: Option<u64>,
    /// The latest growth that any record holds.
    stored_growth: u64,
}

impl TrackedStorage {
    /// Notes a snapshot that is about to be stored, and returns whether the cursors may stay.
    fn admit_snapshot(&mut self, growth: u64) -> bool {
        self.stored_growth = self.stored_growth.max(growth);
        self.cursors_growth >= Some(growth)
    }
}

struct Saver<T> {
    file: Arc<Mutex<TrackedStorage>>,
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
struct Closing<T>(Arc<StateCell<T>>, std::path::PathBuf);

fn lock(file: &Mutex<TrackedStorage>) -> MutexGuard<'_, TrackedStorage> {
    file.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<T: Replicated> Saver<T> {
    fn new(
        storage: Box<dyn Storage>,
        cell: Arc<StateCell<T>>,
        resting_id: Option<ReplicaId>,
    ) -> Self {
        let snapshot_pieces = count_pieces(&cell.snapshot_to_save().0);
        let closing = Closing(cell, storage.path().into());
        Self {
            file: Arc::new(Mutex::new(TrackedStorage {
                storage,
                cursors_growth: None,
                stored_growth: 0,
            })),
            closing,
            compaction: None,
            snapshot_pieces,
            logged_entries: 0,
            last_attempt: None,
            resting_id,
        }
    }

    fn run(mut self) {
        let cell = Arc::clone(&self.closing.0);
        loop {
            let task = cell.next_unsaved(WATCH, LINGER);
            let started = Instant::now();
            let mut outcome = self.save(&task);
            let is_clean_stop = task.is_last && task.is_shutting_down;
            if is_clean_stop {
                outcome = outcome.and_then(|()| self.leave_tidy());
            }
            if let Err(kind) = outcome {
                cell.put_back(task.delta, task.cursors);
                let error = self.closing.report(kind, task.changes);
                for reply in task.compactions {
                    let _ = reply.send(Err(error.clone().into()));
                }
                if !task.is_last {
                    // An attempt may encode the whole state.
                    thread::sleep(RETRY.max(started.elapsed()));
                }
            } else {
                let bytes = total(lock(&self.file).storage.extent());
                cell.note_saved(task.changes, bytes);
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
        let outcome = self.append(task);
        // Whoever drops a node and then deletes its file wants it gone.
        let is_dropped = task.is_last && !task.is_shutting_down;
        if outcome.is_err() && !is_dropped && lock(&self.file).storage.is_vacant() {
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
        lock(&self.file).storage.prepare_rewrite()?;
        let (state, growth) = self.closing.0.snapshot_to_save();
        let bytes = encode(&state)?;
        let mut file = lock(&self.file);
        let keeps_cursors = file.admit_snapshot(growth);
        file.storage.rewrite(&bytes, keeps_cursors)?;
        self.snapshot_pieces = count_pieces(&state);
        self.logged_entries = 0;
        self.last_attempt = None;
        Ok(())
    }

    /// Ends a clean stop. Everything is saved by now, so this fails only if that ceases to be true.
    fn leave_tidy(&mut self) -> Result<(), StoreErrorKind> {
        self.finish_compaction();
        let is_tidy = lock(&self.file).storage.is_tidy()?;
        if !is_tidy && let Err(kind) = self.rewrite() {
            let error = &self.closing.error(kind) as &dyn Error;
            tracing::warn!(
                error,
                "the store was not compacted, so removed values may be left in it"
            );
        }
        let file = &mut lock(&self.file).storage;
        if let Some(Err(kind)) = self.resting_id.map(|id| file.leave_resting_id(id)) {
            let error = &self.closing.error(kind) as &dyn Error;
            tracing::warn!(error, "the next start may take a fresh id");
        }
        file.verify()
    }

    fn append(&mut self, task: &Unsaved<T>) -> Result<(), StoreErrorKind> {
        let bytes = task.delta.as_ref().map(encode).transpose()?;
        let mut file = lock(&self.file);
        let cursors = (task.cursors.as_ref()).filter(|(_, growth)| *growth >= file.stored_growth);
        if bytes.is_none() && cursors.is_none() {
            return file.storage.verify();
        }
        let saved = cursors.map(|(bytes, growth)| SavedCursors {
            bytes,
            cover_delta: *growth == task.growth,
        });
        file.storage.append(bytes.as_deref(), saved)?;
        file.cursors_growth = cursors.map(|(_, growth)| *growth).or(file.cursors_growth);
        file.stored_growth = file.stored_growth.max(task.growth);
        let entries = task.delta.as_ref().map_or(0, T::irreducible_count);
        self.logged_entries = self.logged_entries.saturating_add(entries);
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
        let Extent {
            last_record: covered,
            snapshot_bytes: snapshot,
            log_bytes: log,
        } = lock(&self.file).storage.extent();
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
        let file = Arc::clone(&self.file);
        let (state, growth) = self.closing.0.snapshot_to_save();
        let compact = move || {
            let warn = |kind| {
                let error = StoreError::new(lock(&file).storage.path(), kind);
                tracing::warn!(error = &error as &dyn Error, "the store was not compacted");
            };
            let saved = encode(&state).and_then(|bytes| {
                let mut file = lock(&file);
                let keeps_cursors = file.admit_snapshot(growth);
                file.storage.replace(covered, &bytes, keeps_cursors)
            });
            saved.map_err(warn).ok()?;
            let shrunk = lock(&file).storage.shrink();
            shrunk.unwrap_or_else(warn);
            Some(count_pieces(&state))
        };
        self.last_attempt = Some(Attempt {
            covered,
            log_bytes: log,
            has_succeeded: false,
        });
        self.compaction = spawn_compaction(Box::new(compact))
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
