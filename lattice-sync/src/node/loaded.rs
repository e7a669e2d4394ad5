use std::sync::Arc;

use lattice_core::ReplicaId;

use super::{Replicated, document::OpenDocument, hosted::TypedCell, state_cell::StateCell};
use crate::{
    Config,
    codec::MessagePack,
    engine::{Replicator, Resumption},
};

/// A document that is in memory, and not yet running.
pub(crate) struct Loaded<T> {
    pub(crate) cell: Arc<StateCell<T>>,
    pub(crate) id: ReplicaId,
    pub(crate) cursors: Option<Resumption>,
}

impl<T: Replicated> Loaded<T> {
    pub(crate) fn in_memory() -> Self {
        Self {
            cell: Arc::new(StateCell::new(T::bottom(), false)),
            id: ReplicaId::new(crate::platform::random()),
            cursors: None,
        }
    }

    pub(crate) fn open(self, config: Config, sends_only_durable: bool) -> OpenDocument {
        let mut hosted = TypedCell::new(self.cell, MessagePack::new(), false);
        let mut replicator = Replicator::new(self.id, config);
        if let Some(Resumption { cursors, later }) = &self.cursors {
            replicator.restore(&mut hosted, cursors, later);
        }
        OpenDocument::new(replicator, Box::new(hosted), sends_only_durable)
    }
}
