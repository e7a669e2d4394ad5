//! A store in NATS JetStream, which any number of nodes share. Needs the feature `jetstream`.
//!
//! A document is a subject of records, whose join is its state. Joins commute, so every node appends
//! to it and follows it, with no lock and no leader. `docs/store-format.md` gives the format.

mod broker;
mod connection;
mod entry;
mod fault;
mod names;
mod purge;
mod reader;
mod scout;
mod setup;
mod storage;
mod subjects;
mod writer;

use storage::StreamStorage;

use crate::{
    node::{Builder, Replicated},
    repo::RepoBuilder,
    transport::Nats,
};

/// Keeps a document, or all those of a repo, in a JetStream stream instead of a file.
///
/// Nodes with the same stream and document need no transport between them: each sees what the others
/// have saved. They hold nothing else that matters, so a client may use any of them.
///
/// ```no_run
/// use lattice_core::prelude::*;
/// use lattice_sync::{Node, jetstream::JetStream, transport::Nats};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let brokers = Nats::new("tls://one.example,tls://two.example,tls://three.example");
/// let node = Node::<GCounter>::builder("visits").jetstream(JetStream::new(brokers)).start().await?;
/// node.inc();
/// node.flush().await?;
/// # Ok(()) }
/// ```
#[derive(Debug)]
#[must_use]
pub struct JetStream {
    nats: Nats,
    stream: String,
    replicas: Option<usize>,
}

impl JetStream {
    /// The stream `LATTICE` on these brokers, which is made if it is not there.
    pub fn new(nats: Nats) -> Self {
        Self {
            nats,
            stream: "LATTICE".into(),
            replicas: None,
        }
    }

    /// The stream's name, of letters, digits, `-` and `_`. One stream holds any number of documents.
    pub fn stream(self, name: impl Into<String>) -> Self {
        Self {
            stream: name.into(),
            ..self
        }
    }

    /// The number of brokers that keep a stream which this node makes: by default three in a cluster,
    /// and otherwise one.
    pub fn replicas(self, replicas: usize) -> Self {
        Self {
            replicas: Some(replicas),
            ..self
        }
    }
}

impl<T: Replicated> Builder<T> {
    /// Keeps the state in a [`JetStream`], instead of a file. The node then starts only once it has
    /// read the document from the brokers. Needs the feature `jetstream`.
    pub fn jetstream(self, jetstream: JetStream) -> Self {
        let name = storage::name(&jetstream.stream, Some(&self.document));
        self.shared_storage(name, StreamStorage::new(jetstream))
    }
}

impl RepoBuilder {
    /// Keeps the documents in a [`JetStream`], instead of a file. Needs the feature `jetstream`.
    pub fn jetstream(self, jetstream: JetStream) -> Self {
        self.storage(StreamStorage::new(jetstream))
    }
}
