//! One large transfer towards this replica at a time.
//!
//! A replica that lacks much, and has several neighbours, would get the same from each. So a second
//! large catch-up waits for the first, and then finds little left to send.

use std::time::Duration;

use crate::PeerId;

/// A transfer that has brought nothing for this long holds back no other.
const PATIENCE: Duration = Duration::from_secs(5);
/// Nor does one that is merely slow, for longer than this.
const LONGEST_WAIT: Duration = Duration::from_secs(120);

#[derive(Default)]
pub(super) struct Intake(Option<Admitted>);

struct Admitted {
    from: PeerId,
    progress_at: Duration,
}

impl Intake {
    /// Notes that a large transfer from `peer` has begun or moved on.
    pub(super) fn advance(&mut self, peer: PeerId, now: Duration) {
        if self.wait_until(peer, now, now).is_none() {
            self.0 = Some(Admitted {
                from: peer,
                progress_at: now,
            });
        }
    }

    pub(super) fn end(&mut self, peer: PeerId) {
        self.0.take_if(|admitted| admitted.from == peer);
    }

    pub(super) fn is_free(&self) -> bool {
        self.0.is_none()
    }

    /// When a transfer from `peer`, which has waited `since`, should ask again. `None` if it may go.
    pub(super) fn wait_until(
        &self,
        peer: PeerId,
        since: Duration,
        now: Duration,
    ) -> Option<Duration> {
        let admitted = self.0.as_ref().filter(|admitted| admitted.from != peer)?;
        let stalled_at = admitted.progress_at.saturating_add(PATIENCE);
        Some(stalled_at.min(since.saturating_add(LONGEST_WAIT))).filter(|until| now < *until)
    }
}
