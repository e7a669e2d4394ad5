use std::time::Duration;

use crate::Traffic;

/// What an operator would graph. Counts only grow, and are since the node's start.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Bytes and δs in and out, catch-ups and refusals, over all links past and present.
    pub traffic: Traffic,
    /// The neighbours that a transport reaches now.
    pub connected_peers: usize,
    /// The memory that recent δs take, of [`Config::max_log_bytes`](crate::Config::max_log_bytes).
    pub log_bytes: usize,
    /// Local writes that were refused because they could not be encoded.
    pub refused_writes: u64,
    /// Names that two writes had, and that this node has settled. See [`Dispute`](crate::Dispute).
    pub disputes: u64,
    /// `None` without a store.
    pub store: Option<StoreStats>,
}

/// How large the store is, and how far behind.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StoreStats {
    /// The size of its records. The file is larger by its free pages.
    pub bytes: u64,
    /// The age of the oldest change that is not yet on the disk; zero if there is none.
    pub lag: Duration,
    /// Whether its latest attempt to write failed. `flush` says why.
    pub is_failing: bool,
}

/// What an operator would graph of a repo. Each open document has [its own](crate::node::EngineHandle::stats) too.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct RepoStats {
    /// The documents that are in memory.
    pub loaded_documents: usize,
    /// The documents with local writes that no peer is known to have saved.
    pub undelivered_documents: usize,
    /// The peers that a transport reaches now.
    pub connected_peers: usize,
    /// The memory that recent δs take, in all documents together.
    pub log_bytes: usize,
    /// The bytes of all frames sent since the start.
    pub bytes_sent: u64,
    /// The bytes of all frames received since the start.
    pub bytes_received: u64,
    /// The times that a peer was denied a document, or was over a limit of documents or of rate.
    pub refusals: u64,
}
