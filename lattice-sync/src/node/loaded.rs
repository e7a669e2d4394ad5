use std::sync::Arc;

use lattice_core::ReplicaId;

use super::{Replicated, document::OpenDocument, front::Front, hosted::TypedFront};
use crate::{
    Config,
    codec::MessagePack,
    engine::{Replicator, Resumption},
};

/// A document that is in memory, and not yet running.
pub(super) struct Loaded<T> {
    pub(super) front: Arc<Front<T>>,
    pub(super) id: ReplicaId,
    pub(super) cursors: Option<Resumption>,
}

impl<T: Replicated> Loaded<T> {
    pub(super) fn in_memory() -> Self {
        Self {
            front: Arc::new(Front::new(T::bottom(), false)),
            id: ReplicaId::new(crate::platform::random()),
            cursors: None,
        }
    }

    pub(super) fn open(self, config: Config, sends_only_durable: bool) -> OpenDocument {
        let mut hosted = TypedFront::new(self.front, MessagePack::new(), false);
        let mut replicator = Replicator::new(self.id, config);
        if let Some(Resumption { cursors, later }) = &self.cursors {
            replicator.restore(&mut hosted, cursors, later);
        }
        OpenDocument::new(replicator, Box::new(hosted), sends_only_durable)
    }
}
