//! Whether messages come back from the broker.
//!
//! A refused subscription stays refused, and a connection that carries nothing outwards still seems
//! alive while others' messages come in. So a node listens for its own.

use std::time::Duration;

use tokio::time::Instant;

/// How often a node writes to itself.
pub(super) const PROBE_INTERVAL: Duration = Duration::from_secs(1);
const RESUBSCRIBE_AFTER: u32 = 3;
const RECONNECT_AFTER: u32 = 12;

#[derive(Debug, PartialEq)]
pub(super) enum Remedy {
    Resubscribe,
    Reconnect,
}

/// Counts probes, and not time, so that a process which was paused does not blame the broker.
pub(super) struct Hearing {
    unanswered_direct: u32,
    unanswered_broadcast: u32,
    /// From each new connection or remedy, until messages come back.
    is_in_doubt: bool,
    pub(super) probe_at: Instant,
}

impl Hearing {
    pub(super) fn new() -> Self {
        Self {
            unanswered_direct: 1,
            unanswered_broadcast: 1,
            is_in_doubt: true,
            probe_at: Instant::now() + PROBE_INTERVAL,
        }
    }

    /// Neighbours write to a node only while they hear it, so any direct message is an answer. Returns
    /// whether this one ends the doubt.
    pub(super) fn hear(&mut self, is_direct: bool) -> bool {
        match is_direct {
            true => self.unanswered_direct = 0,
            false => self.unanswered_broadcast = 0,
        }
        let hears_both = self.unanswered_direct.max(self.unanswered_broadcast) == 0;
        hears_both && std::mem::take(&mut self.is_in_doubt)
    }

    /// Call this as each probe is sent.
    pub(super) fn probe(&mut self) -> Option<Remedy> {
        self.probe_at = Instant::now() + PROBE_INTERVAL;
        let unanswered = self.unanswered_direct.max(self.unanswered_broadcast);
        self.unanswered_direct += 1;
        self.unanswered_broadcast += 1;
        self.is_in_doubt |= unanswered >= RESUBSCRIBE_AFTER;
        match unanswered {
            0 => None,
            count if count.is_multiple_of(RECONNECT_AFTER) => Some(Remedy::Reconnect),
            count if count.is_multiple_of(RESUBSCRIBE_AFTER) => Some(Remedy::Resubscribe),
            _ => None,
        }
    }
}
