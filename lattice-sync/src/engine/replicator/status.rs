//! What a replicator says about itself and its links. Only `traffic_in_all` visits every link.

use lattice_core::ReplicaId;

use super::Replicator;
use crate::{LinkState, LinkStatus, PeerId, Traffic};

impl Replicator {
    pub(crate) fn id(&self) -> ReplicaId {
        self.shared.id
    }

    /// How many times the state has grown since the start.
    pub(crate) fn version(&self) -> u64 {
        self.shared.log.head() - self.first_position
    }

    pub(crate) fn peers(&self) -> impl Iterator<Item = PeerId> {
        self.links.keys().copied()
    }

    pub(crate) fn parent(&self) -> Option<PeerId> {
        self.tree.as_ref()?.parent()
    }

    pub(crate) fn log_bytes(&self) -> usize {
        self.shared.log.memory()
    }

    /// The link's state, and the version that the neighbour is known to hold.
    pub(crate) fn progress(&self, peer: PeerId) -> Option<(LinkState, Option<u64>)> {
        let link = &self.links.get(&peer)?.link;
        let confirmed = link.confirmed();
        let version = confirmed.and_then(|position| position.checked_sub(self.first_position));
        Some((link.state(&self.shared), version))
    }

    /// `unsealed` counts the irreducibles of the writes that are not yet in the log.
    pub(crate) fn link(&self, peer: PeerId, unsealed: usize) -> Option<LinkStatus> {
        let record = self.links.get(&peer)?;
        let (state, confirmed_version) = self.progress(peer)?;
        let owed = record.link.owed_entries(&self.shared, unsealed);
        let mut traffic = record.traffic;
        // The link itself finds out only when the neighbour answers again.
        traffic.overflows += u64::from(owed.is_none() && state != LinkState::Spare);
        Some(LinkStatus {
            state,
            confirmed_version,
            buffered_entries: owed.filter(|_| state != LinkState::Spare).unwrap_or(0),
            outgoing_bytes: record.link.outgoing_bytes(),
            incoming_bytes: record.link.incoming_bytes(),
            replica_id: record.link.writer(),
            traffic,
        })
    }

    /// The traffic of every link so far, also of those that have been dropped.
    pub(crate) fn traffic_in_all(&self) -> Traffic {
        let present = self.links.values().map(|record| record.traffic);
        present.chain([self.retired]).sum()
    }
}

#[cfg(feature = "node")]
impl Replicator {
    pub(crate) fn writer_of(&self, peer: PeerId) -> Option<ReplicaId> {
        self.links.get(&peer)?.link.writer()
    }

    /// Whether this replica has what `peer` had when the two met.
    pub(crate) fn has_past_of(&self, peer: PeerId) -> bool {
        (self.links.get(&peer)).is_some_and(|record| record.link.has_their_past())
    }

    /// Whether the gate has stopped a state from `peer` in their present session.
    pub(crate) fn has_denied(&self, peer: PeerId) -> bool {
        (self.links.get(&peer)).is_some_and(|record| record.link.has_denied())
    }

    /// Whether dropping the link would throw away much that has been sent.
    pub(crate) fn is_in_transfer(&self, peer: PeerId) -> bool {
        (self.links.get(&peer)).is_some_and(|record| record.link.is_in_transfer())
    }

    /// Whether a message is on its way, in either direction. Even one without a state may be awaited.
    pub(crate) fn is_busy_with(&self, peer: PeerId) -> bool {
        (self.links.get(&peer)).is_some_and(|record| record.link.is_busy())
    }

    /// Whether `peer` has said that it confirms what its store has.
    pub(crate) fn confirms(&self, peer: PeerId) -> bool {
        (self.links.get(&peer)).is_some_and(|record| record.link.confirms())
    }

    /// When a `poll_frame` would free memory. It is no deadline of the protocol's.
    pub(crate) fn tidy_at(&self) -> Option<std::time::Duration> {
        self.shared.sketches.expiry()
    }
}
