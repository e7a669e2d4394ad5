//! The errors of nodes and repos, which hold those of their stores.

#[cfg(all(feature = "browser", target_family = "wasm", target_os = "unknown"))]
pub(crate) mod indexed_db;

use std::{error::Error, io};

#[cfg(feature = "store")]
use crate::store::StoreError;

/// Why a node did not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// The store could not be opened.
    #[cfg(feature = "store")]
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The browser's database could not be opened.
    #[cfg(all(feature = "browser", target_family = "wasm", target_os = "unknown"))]
    #[error(transparent)]
    IndexedDb(indexed_db::IndexedDbError),
    /// A transport could not start.
    #[error("a transport could not start")]
    Transport(#[source] Box<dyn Error + Send + Sync>),
    /// The settings do not fit together.
    #[error("{reason}")]
    #[non_exhaustive]
    Settings {
        /// Why not.
        reason: String,
    },
    /// The operating system refused a thread.
    #[error("the node's threads could not start")]
    Thread(#[source] io::Error),
}

/// Why a running node could not do what was asked.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum NodeError {
    /// The store could not write.
    #[cfg(feature = "store")]
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The browser's database could not be read or written.
    #[cfg(all(feature = "browser", target_family = "wasm", target_os = "unknown"))]
    #[error(transparent)]
    IndexedDb(indexed_db::IndexedDbError),
    /// A repo could not save a document, for a reason that is not its file's.
    #[error("{reason}")]
    #[non_exhaustive]
    Unsaved {
        /// Why not.
        reason: String,
    },
    /// The node has been shut down, so later writes are neither saved nor sent.
    #[error("the node has stopped")]
    Stopped,
}
