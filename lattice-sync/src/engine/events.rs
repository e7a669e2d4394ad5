use std::collections::VecDeque;

use lattice_core::Lattice;

use super::{Dispute, PeerId};
use crate::codec::CodecError;

/// Something that happened to a replica.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event<T> {
    /// The state grew.
    Changed(Change<T>),
    /// What a neighbour needs could not be encoded. The link rests, and then starts again.
    #[non_exhaustive]
    Unsendable {
        /// The neighbour.
        peer: PeerId,
        /// What the codec said.
        error: CodecError,
    },
    /// Two writes had one name. The write that settled it comes as a local change.
    Disputed(Dispute),
}

/// What has become new since the reader last looked.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Change<T> {
    /// Exactly what was new.
    pub delta: T,
    /// Where it came from.
    pub origin: Origin,
}

impl<T: Lattice> Change<T> {
    fn add(&mut self, delta: &T, origin: Origin) {
        self.delta.join_assign(delta);
        if self.origin != origin {
            self.origin = Origin::Several;
        }
    }
}

/// Where a change came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Origin {
    /// A mutation of this replica.
    Local,
    /// This neighbour, which may have passed it on from another.
    Peer(PeerId),
    /// Several of those: changes that were not read in time are joined together. Also whatever
    /// other nodes have saved to a shared store.
    Several,
}

/// Beyond this many, changes are joined into the last one, so an unread queue stays bounded.
const MAX_SEPARATE_CHANGES: usize = 1024;

pub(super) struct Events<T> {
    changes: VecDeque<Change<T>>,
}

impl<T: Lattice> Events<T> {
    pub(super) fn new() -> Self {
        Self {
            changes: VecDeque::new(),
        }
    }

    pub(super) fn changed(&mut self, delta: T, origin: Origin) {
        match self.changes.get_mut(MAX_SEPARATE_CHANGES) {
            Some(last) => last.add(&delta, origin),
            None => self.changes.push_back(Change { delta, origin }),
        }
    }

    pub(super) fn pop(&mut self) -> Option<Event<T>> {
        self.changes.pop_front().map(Event::Changed)
    }
}
