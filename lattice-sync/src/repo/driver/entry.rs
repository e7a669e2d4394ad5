//! What the driver keeps about one document.

use std::{any::Any, collections::BTreeMap, sync::Arc, time::Duration};

use lattice_core::ReplicaId;

use super::{
    footprint::Footprint,
    orders::{DeleteReply, OpenReply},
};
use crate::{
    PeerId,
    library::Fingerprint,
    node::document::OpenDocument,
    repo::{Access, control::Verdict, saved::Saved},
};

#[derive(Default)]
pub(super) struct DocumentEntry {
    pub(super) residence: Residence,
    pub(super) relations: BTreeMap<PeerId, Relation>,
    /// The handles that the application holds.
    pub(super) leases: usize,
    /// Whether it is wanted so that its local writes reach a peer.
    pub(super) is_delivering: bool,
}

#[derive(Default)]
pub(super) enum Residence {
    #[default]
    Stored,
    Loading(Box<Loading>),
    Running(Box<Running>),
}

/// What has come for a document that is not yet in memory.
#[derive(Default)]
pub(super) struct Loading {
    pub(super) opens: Vec<OpenReply>,
    pub(super) deletions: Vec<DeleteReply>,
    pub(super) frames: Vec<(PeerId, Vec<u8>)>,
    /// Records that others have appended, with their mark.
    pub(super) appended: Vec<(Vec<Vec<u8>>, u64)>,
}

pub(super) struct Running {
    pub(super) document: OpenDocument,
    pub(super) saved: Arc<dyn Saved>,
    pub(super) cell: Arc<dyn Any + Send + Sync>,
    pub(super) id: ReplicaId,
    pub(super) type_version: u32,
    /// The state's growth, and its last local change, as far as the driver has acted on them.
    pub(super) growth: u64,
    pub(super) last_local_change: u64,
    /// With the growth at which it was taken.
    pub(super) fingerprint: Option<(u64, Option<Fingerprint>)>,
    /// Whether someone follows its peers' events, for which each peer needs a link.
    pub(super) is_watched: bool,
    pub(super) queued: Queued,
    pub(super) stored: Footprint,
}

/// Where a running document stands in the driver's queues.
#[derive(Clone, Copy, Default)]
pub(super) struct Queued {
    pub(super) is_ready: bool,
    pub(super) deadline: Option<Duration>,
    pub(super) used_at: Duration,
    pub(super) idle_bytes: Option<usize>,
    pub(super) log_bytes: usize,
}

/// One peer, and one document.
#[derive(Default)]
pub(super) struct Relation {
    /// What this repo allows the peer. `None` until the hook has allowed anything.
    pub(super) access: Option<Access>,
    pub(super) standing: Standing,
    /// The number of the ask by which the peer wants the document, if it does.
    pub(super) their_ask: Option<u64>,
    /// Whether this repo wants it of the peer, and whether it awaits the answer.
    pub(super) is_mine: bool,
    pub(super) is_asking: bool,
    pub(super) refusal: Option<Verdict>,
    pub(super) confirming: Option<Confirming>,
}

/// The peer is being asked whether its store has the local writes up to `change`.
pub(super) struct Confirming {
    pub(super) ticket: u64,
    pub(super) change: u64,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Standing {
    /// Nothing is agreed, so nothing of the state is sent.
    #[default]
    Apart,
    /// The peer's fingerprint is being compared with the stored one.
    Comparing,
    /// The two states were equal, and have not changed. That costs no link, and no memory for the state.
    Same,
    /// The document has a link to the peer, or will once it is loaded.
    Linked,
}

impl DocumentEntry {
    pub(super) fn running(&mut self) -> Option<&mut Running> {
        match &mut self.residence {
            Residence::Running(running) => Some(running),
            _ => None,
        }
    }

    pub(super) fn is_held(&self) -> bool {
        self.leases > 0 || self.is_delivering
    }

    pub(super) fn is_confirming(&self) -> bool {
        (self.relations.values()).any(|relation| relation.confirming.is_some())
    }

    pub(super) fn is_needless(&self) -> bool {
        matches!(self.residence, Residence::Stored) && self.relations.is_empty()
    }
}

impl Running {
    /// The state's growth, and its fingerprint at that growth or a later one.
    pub(super) fn fingerprint(&mut self) -> (u64, Option<Fingerprint>) {
        let growth = self.saved.marks().growth;
        self.fingerprint
            .take_if(|(taken_at, _)| *taken_at != growth);
        let take = || (growth, self.saved.fingerprint(self.type_version));
        *self.fingerprint.get_or_insert_with(take)
    }
}

/// Also after a panic, so that nothing waits for a store that will not answer.
impl Drop for Running {
    fn drop(&mut self) {
        self.saved.note_closed();
    }
}
