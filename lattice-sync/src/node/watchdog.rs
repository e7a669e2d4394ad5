//! Notices a background task that ends before its work does.

use std::thread;

use super::Port;

/// Reports, unless it is [disarmed](Self::disarm) before it is dropped or the node has stopped.
pub(super) struct Watchdog(Option<Port>);

impl Watchdog {
    pub(super) fn new(port: Port) -> Self {
        Self(Some(port))
    }

    pub(super) fn disarm(mut self) {
        self.0 = None;
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        let Some(port) = self.0.take().filter(|port| !port.is_stopped()) else {
            return;
        };
        // Nobody else has the task's handle, so only its runtime can drop it unfinished.
        let problem = if thread::panicking() {
            "a transport's task has panicked, and does not run again"
        } else {
            "the tokio runtime that started this node has ended, and its transports with it; start the node on a runtime that lives as long as it does"
        };
        port.report_for_good("transports", problem);
    }
}
