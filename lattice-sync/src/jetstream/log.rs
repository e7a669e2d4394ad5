//! One document's log, as its reader and its writer share it.

use std::sync::Arc;

use async_nats::jetstream::message::StreamMessage;
use lattice_core::ReplicaId;

use super::{broker::Broker, progress::Progress, subjects::Subjects};
use crate::store::StoreErrorKind as Kind;

pub(super) struct DocumentLog {
    pub(super) broker: Arc<Broker>,
    pub(super) subjects: Subjects,
    pub(super) progress: Progress,
    /// Marks the entries that were written from the state now in memory, which need not be read.
    pub(super) run: u64,
}

impl DocumentLog {
    pub(super) fn new(broker: Arc<Broker>, document: &str) -> Arc<Self> {
        Arc::new(Self {
            subjects: Subjects::of_document(broker.stream_name(), document),
            broker,
            progress: Progress::default(),
            run: ReplicaId::random().get(),
        })
    }

    pub(super) async fn first_from(&self, sequence: u64) -> Result<Option<StreamMessage>, Kind> {
        self.broker.first_from(&self.subjects.log(), sequence).await
    }

    /// The entry with this very number, unless it has been purged.
    pub(super) async fn at(&self, sequence: u64) -> Result<Option<StreamMessage>, Kind> {
        let found = self.first_from(sequence).await?;
        Ok(found.filter(|found| found.sequence == sequence))
    }
}
