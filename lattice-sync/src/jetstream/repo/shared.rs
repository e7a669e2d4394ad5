use std::{path::PathBuf, sync::Arc};

use tokio::sync::{Semaphore, mpsc};

use crate::{
    jetstream::broker::Broker,
    library::News,
    node::NodeError,
    store::{StoreError, StoreErrorKind as Kind},
};

/// What the documents' tasks share.
pub(super) struct TaskContext {
    pub(super) broker: Arc<Broker>,
    pub(super) news: mpsc::UnboundedSender<News>,
    pub(super) turns: Semaphore,
}

pub(super) fn error(stream: &str, kind: Kind) -> StoreError {
    StoreError::new(&PathBuf::from(format!("in the stream {stream}")), kind)
}

impl TaskContext {
    pub(super) fn error(&self, kind: Kind) -> NodeError {
        error(self.broker.stream_name(), kind).into()
    }

    /// If the repo has stopped, it needs no news.
    pub(super) fn tell(&self, news: News) {
        drop(self.news.send(news));
    }
}
