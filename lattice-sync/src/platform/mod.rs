//! The clock, the randomness and the tasks that a driver needs. It reaches them only through here.

#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
mod native;
#[cfg(all(target_family = "wasm", target_os = "unknown"))]
mod web;

use std::time::Duration;

#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
pub(crate) use native::*;
#[cfg(all(target_family = "wasm", target_os = "unknown"))]
pub(crate) use web::*;

#[cfg(all(
    target_family = "wasm",
    target_os = "unknown",
    not(feature = "browser")
))]
compile_error!("on this target, nodes and repos need the feature `browser` of lattice-sync");

/// `None` if `task` has not ended within `limit`.
pub(crate) async fn within<R>(limit: Duration, task: impl Future<Output = R>) -> Option<R> {
    tokio::select! {
        biased;
        output = task => Some(output),
        () = sleep(limit) => None,
    }
}
