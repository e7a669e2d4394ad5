//! The thread that owns a file, so that the host never waits for a disk.

use std::{
    io,
    panic::{AssertUnwindSafe, catch_unwind},
    path::{Path, PathBuf},
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use tokio::sync::oneshot;

use super::{StoreError, StoreErrorKind as Kind};
use crate::storage::{Result, StorageError};

/// How long the thread waits for a job before it looks after its file.
const IDLE: Duration = Duration::from_secs(2);

/// It finds `None` before the file is open and after it is closed.
type Job<F> = Box<dyn FnOnce(&mut Option<F>) + Send>;
type Outcome<R> = std::result::Result<R, Kind>;

/// Runs closures on an open file `F`, in order. Dropping it closes the file.
pub(super) struct Worker<F> {
    path: PathBuf,
    jobs: Option<mpsc::Sender<Job<F>>>,
}

impl<F: 'static> Worker<F> {
    pub(super) fn new(path: &Path) -> Self {
        Self {
            // A path that cannot be resolved fails again at the start, which can say so.
            path: std::path::absolute(path).unwrap_or_else(|_| path.into()),
            jobs: None,
        }
    }

    pub(super) fn error(&self, kind: Kind) -> StorageError {
        StoreError::new(&self.path, kind).into()
    }

    /// Starts the thread, which runs `open`, and from then on `when_idle` whenever it has had no job.
    pub(super) async fn open<R: Send + 'static>(
        &mut self,
        open: impl FnOnce(&Path) -> Outcome<(F, R)> + Send + 'static,
        when_idle: fn(&mut F),
    ) -> Result<R> {
        let (jobs, queue) = mpsc::channel::<Job<F>>();
        let run = move || {
            let mut file = None;
            loop {
                match queue.recv_timeout(IDLE) {
                    // Its caller learns of a panic from the reply that never comes.
                    Ok(job) => drop(catch_unwind(AssertUnwindSafe(|| job(&mut file)))),
                    Err(RecvTimeoutError::Timeout) => file.iter_mut().for_each(when_idle),
                    Err(RecvTimeoutError::Disconnected) => return,
                }
            }
        };
        let thread = thread::Builder::new().name("lattice-store".into());
        (thread.spawn(run)).map_err(|error| self.error(Kind::Io(error)))?;
        // Until the file is open only this future has the sender, so dropping it frees the file.
        let path = self.path.clone();
        let opening = Self {
            path: path.clone(),
            jobs: Some(jobs),
        };
        let opened = opening.send(move |slot| {
            let (file, opened) = open(&path)?;
            *slot = Some(file);
            Ok(opened)
        });
        let opened = opened.await?;
        *self = opening;
        Ok(opened)
    }

    pub(super) async fn run<R: Send + 'static>(
        &self,
        job: impl FnOnce(&mut F) -> Outcome<R> + Send + 'static,
    ) -> Result<R> {
        let closed = || Kind::Io(io::Error::other("it is closed"));
        (self.send(move |file| job(file.as_mut().ok_or_else(closed)?))).await
    }

    /// Gives the file to `last`, and returns once that has dropped it.
    pub(super) async fn close(&self, last: impl FnOnce(F) + Send + 'static) {
        let _ = self.send(|file| Ok(file.take().map(last))).await;
    }

    async fn send<R: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Option<F>) -> Outcome<R> + Send + 'static,
    ) -> Result<R> {
        let (reply, outcome) = oneshot::channel();
        let job: Job<F> = Box::new(move |file| drop(reply.send(job(file))));
        drop(self.jobs.as_ref().map(move |jobs| jobs.send(job)));
        let outcome = outcome.await.unwrap_or(Err(Kind::Panicked));
        outcome.map_err(|kind| self.error(kind))
    }
}
