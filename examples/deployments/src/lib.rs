//! Simulates a whole deployment from one seed: servers, clients and tabs, their stores and their links.
//!
//! The hosts are real repos, on one thread and a paused clock, and the simulator uses them as an application
//! would. For a while anything goes wrong that can. Then the faults stop, and everything must settle. All along,
//! an oracle that sees only the stores, the links and what the handles say checks each promise.

mod chaos;
mod link;
mod notes;
mod oracle;
mod settling;
mod shape;
mod store;
mod world;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use lattice_sync::__Fault as Fault;
pub use oracle::{Tally, Violation};

/// Runs the deployment of `seed`. With a `fault`, every host makes that mistake.
///
/// # Errors
///
/// With the first promise that was broken.
pub fn simulate(seed: u64, fault: Option<Fault>) -> Result<Tally, Violation> {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime.enable_time().start_paused(true).build();
    runtime
        .expect("it needs nothing of the system")
        .block_on(async {
            let mut world = world::World::new(seed, fault).await;
            world.make_trouble().await?;
            world.settle().await?;
            Ok(world.oracle().tally.clone())
        })
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}
