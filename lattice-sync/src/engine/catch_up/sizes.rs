//! What two summaries say about the cheapest way to catch up. Both ends reckon alike.

use crate::{engine::parts::LARGE, wire::Summary};

/// What one differing piece costs in a digest: 1.5 symbols of 12 bytes, and half a request.
const BYTES_PER_DIFFERENCE: u64 = 20;
/// Enough symbols to estimate the difference, and to decode one of up to 16 pieces.
const FIRST_BATCH: u64 = 32;
/// Keeps one message of symbols under a megabyte.
pub(super) const MAX_BATCH: u64 = 1 << 16;

#[derive(Clone, Copy)]
pub(super) struct Sizes {
    pub(super) leader: Summary,
    pub(super) follower: Summary,
}

impl Sizes {
    /// Whether finding `difference` pieces costs less than sending the part that both have.
    fn is_digest_cheaper(self, difference: u64) -> bool {
        let [leader, follower, bytes, difference] = [
            self.leader.pieces,
            self.follower.pieces,
            self.leader.bytes,
            difference,
        ]
        .map(u128::from);
        let shared = ((leader + follower).saturating_sub(difference) / 2).min(leader);
        (difference * u128::from(BYTES_PER_DIFFERENCE)).saturating_mul(leader) < bytes * shared
    }

    /// How many symbols the leader opens with, or `None` if it sends its state.
    pub(super) fn opening(self) -> Option<u64> {
        match self.leader.pieces.abs_diff(self.follower.pieces) {
            _ if self.leader.pieces == 0 => None,
            // One symbol shows whether the two are equal.
            0 if self.leader.bytes > 0 => Some(1),
            least => self
                .is_digest_cheaper(least.max(FIRST_BATCH / 2))
                .then_some(FIRST_BATCH),
        }
    }

    /// By then the digest has cost as much as the state. The limit ends every catch-up.
    pub(super) fn max_symbols(self) -> u64 {
        (self.leader.bytes / 12 + FIRST_BATCH).min(1 << 30)
    }

    /// Whether the leader stands to get so much that it should wait its turn.
    pub(super) fn is_lopsided(self) -> bool {
        self.follower.bytes.saturating_sub(self.leader.bytes) >= LARGE as u64
    }

    /// How many more symbols the follower asks for, or `None` if the state is cheaper by now.
    pub(super) fn more(self, received: u64, estimate: u64) -> Option<u64> {
        let estimate = estimate.max(FIRST_BATCH / 2);
        // The first estimate is rough, so the second batch stops short of it. Later ones creep up.
        let target = match received {
            ..FIRST_BATCH => FIRST_BATCH,
            FIRST_BATCH => estimate,
            _ => estimate.saturating_add(estimate / 4),
        };
        let more = target
            .saturating_sub(received)
            .max(received / 10 + 8)
            .min(MAX_BATCH);
        (self.is_digest_cheaper(estimate) && received + more <= self.max_symbols()).then_some(more)
    }
}
