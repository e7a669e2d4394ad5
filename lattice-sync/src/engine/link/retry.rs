//! When to try again after the neighbour has refused a message.
//!
//! The same bytes would be refused again. But once the state has changed, the value that the
//! neighbour cannot read may be gone, and a new session makes its messages afresh.

use std::time::Duration;

use crate::Config;

/// A retry may cost this many bytes for each second that it has waited.
const BYTES_PER_SECOND: u64 = 256 << 10;

#[derive(Default)]
pub(super) struct Retry {
    /// The refusals in a row.
    attempts: u32,
    /// The position of the state or δ-group that was refused last.
    position: u64,
    /// The link's payload bytes before the latest attempt.
    sent_before: u64,
    /// The earliest time for the next attempt, while the session is refused.
    not_before: Option<Duration>,
}

impl Retry {
    /// The neighbour has refused what this end had at `position`. `sent` is the link's payload so far.
    pub(super) fn refused(&mut self, now: Duration, position: u64, sent: u64, config: &Config) {
        if self.not_before.is_some() {
            return;
        }
        // The wait doubles with each attempt. It also grows with what the last one cost, so that a large
        // state which is refused again and again does not fill the link.
        let cost = if self.attempts == 0 {
            0
        } else {
            sent - self.sent_before
        };
        let wait = (config
            .min_retransmit
            .saturating_mul(1 << self.attempts.min(16)))
        .min(config.max_retransmit)
        .max(Duration::from_secs(cost / BYTES_PER_SECOND));
        *self = Self {
            attempts: self.attempts.saturating_add(1),
            position,
            sent_before: sent,
            not_before: Some(now.saturating_add(wait)),
        };
    }

    pub(super) fn is_refused(&self) -> bool {
        self.not_before.is_some()
    }

    /// Whether the neighbour has refused something, and has not got past it since.
    pub(super) fn is_retrying(&self) -> bool {
        self.attempts > 0
    }

    /// When to start a new session, given the end of the log. `None` while the log has nothing
    /// beyond what was refused.
    pub(super) fn deadline(&self, head: u64) -> Option<Duration> {
        self.not_before.filter(|_| head > self.position)
    }

    pub(super) fn end_session(&mut self) {
        self.not_before = None;
    }

    /// The neighbour holds all that this end had at `position`.
    pub(super) fn confirm(&mut self, position: Option<u64>) {
        if position >= Some(self.position) {
            *self = Self::default();
        }
    }
}
