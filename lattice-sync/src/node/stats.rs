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
