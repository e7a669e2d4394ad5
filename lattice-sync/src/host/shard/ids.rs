//! Which id a document writes under.
//!
//! An id may go on only where the state holds every write that was ever sent under it. Otherwise a
//! new write takes the name of an old one, and every peer that has the old one ignores it.

use std::collections::HashMap;

use lattice_core::ReplicaId;

use crate::{
    host::Name,
    storage::{Span, Tail},
};

/// With more documents to remember than this, it is cheaper that all take a fresh id.
const MAX_REMEMBERED: usize = 1 << 14;

pub(super) struct Ids {
    /// Fresh at each start, unless the store keeps it.
    base: u64,
    /// Whether the store says when a document has lost writes.
    has_eras: bool,
    /// The documents that have left memory, and of which the era says too little. Each with its id, and the
    /// records that held all the writes under that, if any did.
    remembered: HashMap<Name, (ReplicaId, Option<Span>)>,
    rng: fastrand::Rng,
}

impl Ids {
    pub(super) fn new(kept: Option<ReplicaId>, mut rng: fastrand::Rng) -> Self {
        Self {
            base: kept.map_or_else(|| rng.u64(..), ReplicaId::get),
            has_eras: true,
            remembered: HashMap::new(),
            rng,
        }
    }

    /// The id of a document that has lost nothing.
    pub(super) fn base(&self) -> ReplicaId {
        ReplicaId::new(self.base)
    }

    /// For a document that is loaded from `all` its records.
    pub(super) fn choose(&mut self, name: &Name, all: &Tail) -> ReplicaId {
        self.has_eras &= all.era.is_some();
        let Some((id, written)) = self.remembered.get_mut(name) else {
            // An odd factor gives each era another id.
            let offset = all.era.unwrap_or(0).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            return ReplicaId::new(self.base.wrapping_add(offset));
        };
        let is_there = |place| all.records.iter().any(|record| record.place == place);
        if !written.is_some_and(|span| is_there(span.first) && is_there(span.last)) {
            tracing::debug!(
                document = &**name,
                "it may have lost writes, and takes a fresh id"
            );
            (*id, *written) = (ReplicaId::new(self.rng.u64(..)), None);
        }
        *id
    }

    /// A document that was written to under `id` has left memory. `written` holds all those writes.
    pub(super) fn note_left(&mut self, name: &Name, id: ReplicaId, written: Option<Span>) {
        if self.has_eras && written.is_some() && !self.remembered.contains_key(name) {
            return;
        }
        if self.remembered.len() >= MAX_REMEMBERED {
            self.remembered.clear();
            self.base = self.rng.u64(..);
        }
        self.remembered.insert(name.clone(), (id, written));
    }

    pub(super) fn note_deleted(&mut self, name: &Name) {
        if self.has_eras {
            self.remembered.remove(name);
        }
    }
}
