//! The errors of nodes and repos, which hold those of their stores.

#[cfg(all(feature = "browser", target_family = "wasm", target_os = "unknown"))]
pub(crate) mod indexed_db;
pub(crate) mod repo;

use std::{error::Error, io, sync::Arc};

#[cfg(feature = "store")]
use crate::store::StoreError;
use crate::{codec::CodecError, storage::StorageError};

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
    /// Any other storage could not be opened.
    #[error(transparent)]
    Storage(Arc<dyn Error + Send + Sync>),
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
    /// Any other storage has failed.
    #[error(transparent)]
    Storage(Arc<dyn Error + Send + Sync>),
    /// A repo's document has stopped, because its type's own code has panicked. What was written before is
    /// still saved. Drop its handles, and it can be opened again.
    #[error("the document `{document}` has stopped after a panic: {message}")]
    #[non_exhaustive]
    Panicked {
        /// The document.
        document: String,
        /// What the panic said.
        message: String,
    },
    /// A document could not be saved, for a reason that is not its store's.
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

/// The errors of our own storages have variants of their own.
impl From<StorageError> for NodeError {
    fn from(StorageError(error): StorageError) -> Self {
        #[cfg(feature = "store")]
        if let Some(error) = error.downcast_ref::<StoreError>() {
            return Self::Store(error.clone());
        }
        #[cfg(all(feature = "browser", target_family = "wasm", target_os = "unknown"))]
        if let Some(error) = error.downcast_ref::<indexed_db::IndexedDbError>() {
            return Self::IndexedDb(error.clone());
        }
        Self::Storage(error)
    }
}

impl StartError {
    pub(crate) fn of(error: NodeError) -> Self {
        match error {
            #[cfg(feature = "store")]
            NodeError::Store(error) => Self::Store(error),
            #[cfg(all(feature = "browser", target_family = "wasm", target_os = "unknown"))]
            NodeError::IndexedDb(error) => Self::IndexedDb(error),
            NodeError::Storage(error) => Self::Storage(error),
            other => Self::Storage(Arc::new(other)),
        }
    }
}

/// Why records did not become a state. Nodes and repos each have their own public error for it.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum LoadError {
    #[error(transparent)]
    Node(NodeError),
    #[error("no kind of document has its name")]
    UnknownKind,
    #[error("it has version {found} of its type, and no migration leads to {expected}")]
    Version { found: u32, expected: u32 },
    #[error("it is no `{read_as}`: {error}")]
    Type {
        read_as: &'static str,
        error: CodecError,
    },
    #[error("its migration, `Deserialize` or `Ord` has panicked: {0}")]
    Panicked(String),
}
