//! The platform where there are threads, and tokio.

use std::{io, thread, time::Duration};

use lattice_core::ReplicaId;
pub(crate) use tokio::time::Instant;

pub(crate) fn random() -> u64 {
    ReplicaId::random().get()
}

pub(crate) async fn sleep(duration: Duration) {
    tokio::time::sleep(duration).await;
}

/// Lets other tasks run.
pub(crate) async fn yield_now() {
    tokio::task::yield_now().await;
}

/// Runs a driver to its end, where its long work stalls none of the user's tasks.
pub(crate) fn run_driver(
    needs_io: bool,
    driver: impl Future<Output = ()> + Send + 'static,
) -> io::Result<()> {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    match needs_io {
        true => runtime.enable_all(),
        false => runtime.enable_time(),
    };
    // A few large snapshots must leave a thread for the others' δs.
    let runtime = runtime
        .max_blocking_threads(8)
        .thread_name("lattice-work")
        .build()?;
    let thread = thread::Builder::new().name("lattice-host".into());
    thread.spawn(move || runtime.block_on(driver)).map(drop)
}

/// For a driver: does `work` beside it, where there is a thread for that.
pub(crate) fn offload(work: impl FnOnce() + Send + 'static) {
    tokio::task::spawn_blocking(work);
}

/// Runs the user's futures where the user started the repo, so that they have its I/O.
pub(crate) struct Spawner(tokio::runtime::Handle);

impl Spawner {
    pub(crate) fn current() -> Self {
        Self(tokio::runtime::Handle::current())
    }

    pub(crate) fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.0.spawn(task);
    }
}
