use std::fmt;

use lattice_core::{Decompose, ReplicaId};

use super::{
    Cursors, LinkState, LinkStatus, PeerId, Traffic, owner::Owned, replicator::Replicator,
    typed::Typed,
};
use crate::codec::{Codec, MessagePack};

/// The most of the log that [`Engine::cursors`] includes.
const SAVED_TAIL: usize = 256 << 10;

/// The links of a [`Replica`](super::Replica), and what it knows about itself.
pub struct Engine<T, C = MessagePack> {
    pub(super) replicator: Replicator,
    pub(super) document: Typed<T, C, Owned<T>>,
}

impl<T: Decompose, C> Engine<T, C> {
    /// The id under which this replica writes.
    #[must_use]
    pub fn id(&self) -> ReplicaId {
        self.replicator.id()
    }

    /// How many times the state has grown since the start. Once a link's
    /// [`confirmed_version`](LinkStatus::confirmed_version) reaches it, that neighbour has this state.
    #[must_use]
    pub fn version(&self) -> u64 {
        self.replicator.version()
    }

    /// Makes `peer` a neighbour. If it is one, says that it can be reached again, so that what it has
    /// missed is sent at once.
    pub fn connect(&mut self, peer: PeerId) {
        self.replicator.connect(peer);
    }

    /// Keeps the frames for the neighbour `peer` within `bytes`, or within 256 if that is more, for a
    /// way to it that carries less than the settings allow.
    pub fn limit_frames(&mut self, peer: PeerId, bytes: usize) {
        self.replicator.limit_frames(peer, bytes);
    }

    /// Says whether frames reach the neighbour `peer` once and in order, as over TCP. By default
    /// they need not.
    ///
    /// If they do, nothing is sent again merely because its ack is late. Call
    /// [`connect`](Self::connect) for each new connection, to recover what the last one lost.
    pub fn set_reliable(&mut self, peer: PeerId, is_reliable: bool) {
        self.replicator.set_reliable(peer, is_reliable);
    }

    /// Says that `peer` cannot be reached for now. Nothing is sent until [`connect`](Self::connect),
    /// and a transfer then goes on where it was.
    pub fn pause(&mut self, peer: PeerId) {
        self.replicator.pause(peer);
        self.document.shelf.sweep();
    }

    /// Drops the link to `peer`. If it comes back, it gets what it has missed from the log, or
    /// catches up.
    pub fn disconnect(&mut self, peer: PeerId) {
        self.replicator.disconnect(peer);
        self.document.shelf.sweep();
    }

    /// The neighbours, in order.
    pub fn peers(&self) -> impl Iterator<Item = PeerId> {
        self.replicator.peers()
    }

    /// The status of the link to `peer`, if it is a neighbour.
    #[must_use]
    pub fn link(&self, peer: PeerId) -> Option<LinkStatus> {
        let unsealed = self
            .document
            .written
            .as_ref()
            .map_or(0, T::irreducible_count);
        self.replicator.link(peer, unsealed)
    }

    /// Whether `peer` is known to have everything that this replica has.
    #[must_use]
    pub fn is_caught_up(&self, peer: PeerId) -> bool {
        self.state_of(peer) == Some(LinkState::CaughtUp)
    }

    /// The number of writes so far that settled disputes.
    pub(crate) fn settlements(&self) -> u64 {
        self.document.settlements
    }

    pub(crate) fn state_of(&self, peer: PeerId) -> Option<LinkState> {
        self.replicator.progress(peer).map(|(state, _)| state)
    }

    /// The replica's neighbour towards the root of the spanning tree. `None` at the root, and for
    /// other strategies.
    #[must_use]
    pub fn parent(&self) -> Option<PeerId> {
        self.replicator.parent()
    }

    /// The traffic of all links since the start, also of those that have been dropped.
    #[must_use]
    pub fn traffic(&self) -> Traffic {
        self.replicator.traffic_in_all()
    }

    /// The memory that recent δs take, of [`Config::max_log_bytes`](super::Config::max_log_bytes).
    #[must_use]
    pub fn log_bytes(&self) -> usize {
        self.replicator.log_bytes()
    }
}

impl<T: Decompose, C: Codec<T>> Engine<T, C> {
    /// Where this replica stands with its neighbours. Save that atomically with the state as it is
    /// now, and give it to [`restore_cursors`](Self::restore_cursors) after a restart.
    pub fn cursors(&mut self) -> Cursors {
        self.replicator.cursors(&mut self.document, SAVED_TAIL)
    }

    /// Lets neighbours send only what this replica has missed. Call it on a new replica, before any
    /// write or link. Returns `false`, and does nothing, if it is too late or the cursors are of
    /// another version of the type.
    ///
    /// The replica must have started from exactly the state that was saved with the cursors. With
    /// any other, the difference is never synced.
    pub fn restore_cursors(&mut self, cursors: &Cursors) -> bool {
        self.replicator.restore(&mut self.document, cursors, &[])
    }
}

impl<T, C> fmt::Debug for Engine<T, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Engine")
            .field("id", &self.replicator.id())
            .field("peers", &self.replicator.peers().collect::<Vec<_>>())
            .finish_non_exhaustive()
    }
}
