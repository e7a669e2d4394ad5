//! What only a repo asks of its documents.

use super::{OpenDocument, RUNNING_TAIL, Unlinked};
use crate::{LinkState, PeerId, engine::Gate};

/// How far the peers are with the state.
#[derive(Clone, Copy, Default)]
pub(crate) struct Delivery {
    /// One has all of it.
    pub(crate) has_arrived: bool,
    /// One lacks some, and nothing stands in the way.
    pub(crate) is_moving: bool,
    /// None lacks any, and nothing is half received.
    pub(crate) is_quiet: bool,
}

impl OpenDocument {
    /// A repo saves the cursors once, as the document leaves memory.
    pub(crate) fn saving_no_cursors(mut self) -> Self {
        self.cursors = None;
        self
    }

    /// With the growth that they are of. There are no bytes if it has met nobody.
    pub(crate) fn last_cursors(&mut self) -> (u64, Vec<u8>) {
        let growth = self.hosted.announce(&mut self.replicator);
        let cursors = self.replicator.cursors(&mut *self.hosted, RUNNING_TAIL);
        let bytes = (cursors.neighbour_count() > 0).then(|| cursors.to_bytes());
        (growth, bytes.unwrap_or_default())
    }

    pub(crate) fn delivery(&self, unlinked: Unlinked) -> Delivery {
        let mut delivery = Delivery {
            has_arrived: unlinked.is_any_in_step,
            is_moving: unlinked.is_any_pending,
            is_quiet: !unlinked.is_any_pending,
        };
        let replicator = &self.replicator;
        for peer in self.peers.connected() {
            match replicator.progress(peer) {
                None | Some((LinkState::Spare, _)) => {}
                Some((LinkState::CaughtUp, _)) => {
                    delivery.has_arrived = true;
                    delivery.is_quiet &= !replicator.is_in_transfer(peer);
                }
                Some(_) => {
                    delivery.is_quiet = false;
                    delivery.is_moving |= !self.peers.has_problem(peer, replicator);
                }
            }
        }
        delivery
    }

    fn is_caught_up(&self, peer: PeerId) -> bool {
        matches!(
            self.replicator.progress(peer),
            Some((LinkState::CaughtUp, _))
        )
    }

    pub(crate) fn caught_up_peers(&self) -> Vec<PeerId> {
        let connected = self.peers.connected();
        connected.filter(|peer| self.is_caught_up(*peer)).collect()
    }

    /// Whether the link to `peer` has nothing to send, and waits for nothing.
    pub(crate) fn is_at_rest_with(&self, peer: PeerId) -> bool {
        self.is_caught_up(peer) && self.replicator.has_past_of(peer)
    }

    /// Has each link ask where its peer's log ends, as it does after a lost connection.
    pub(crate) fn meet_again(&mut self) {
        for peer in self.peers.connected() {
            self.replicator.ask_for_head(peer);
        }
    }

    pub(crate) fn has_denied(&self, peer: PeerId) -> bool {
        self.replicator.has_denied(peer)
    }

    pub(crate) fn has_waiters(&self) -> bool {
        !self.waiters.is_empty()
    }

    pub(crate) fn set_gate(&mut self, gate: Gate) {
        self.replicator.set_gate(gate);
    }

    pub(crate) fn forgive(&mut self, peer: PeerId) {
        self.replicator.forgive(peer);
    }

    pub(crate) fn log_bytes(&self) -> usize {
        self.replicator.log_bytes()
    }

    pub(crate) fn trim_log(&mut self, bytes: usize) {
        self.replicator.trim_log(bytes);
    }

    pub(crate) fn clear_log(&mut self) {
        self.replicator.clear_log();
    }

    pub(crate) fn stop(&self) {
        self.hosted.stop();
    }
}
