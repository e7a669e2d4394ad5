//! The board in real Chromium. These need `chromium` and `chromedriver` on the PATH.

mod board;
mod browser;
mod connections;
mod ids;
mod options;
mod page;
mod probe;
mod relay;
mod server;
mod sharing;
mod storage;
mod tabs;

use std::{
    fmt::Debug,
    thread,
    time::{Duration, Instant},
};

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

/// Waits until `read` gives `expected`.
#[track_caller]
fn eventually<T: PartialEq<E> + Debug, E: Debug>(mut read: impl FnMut() -> T, expected: E) {
    let start = Instant::now();
    loop {
        let found = read();
        if found == expected {
            return;
        }
        assert!(
            start.elapsed() < PATIENCE,
            "{found:?} never became {expected:?}"
        );
        thread::sleep(Duration::from_millis(50));
    }
}
