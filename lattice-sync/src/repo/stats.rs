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
