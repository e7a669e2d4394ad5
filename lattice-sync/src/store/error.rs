use std::{
    error::Error,
    fmt, io,
    path::{Path, PathBuf},
    sync::Arc,
};

use crate::codec::CodecError;

/// A store could not be opened or written. What it held is still in its file.
#[derive(Clone, Debug)]
pub struct StoreError(Arc<(PathBuf, StoreErrorKind)>);

impl StoreError {
    pub(super) fn new(path: &Path, kind: StoreErrorKind) -> Self {
        Self(Arc::new((path.into(), kind)))
    }

    /// The store's file.
    #[must_use]
    pub fn path(&self) -> &Path {
        &self.0.0
    }

    /// What went wrong.
    #[must_use]
    pub fn kind(&self) -> &StoreErrorKind {
        &self.0.1
    }
}

impl fmt::Display for StoreError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the store {} {}", self.path().display(), self.kind())
    }
}

impl Error for StoreError {}

/// What went wrong with a store.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreErrorKind {
    /// Another node has it open.
    #[error("is in use by another node")]
    InUse,
    /// The file is damaged, or was never a store.
    #[error(
        "is damaged or is not a store ({0}); move it away to start empty and catch up from neighbours"
    )]
    Corrupt(String),
    /// A later release wrote it.
    #[error("has format {0}, which only a later release can read")]
    Format(u32),
    /// It belongs to another document.
    #[error("holds the document `{found}`, not `{expected}`")]
    Document {
        /// The store's document.
        found: String,
        /// The node's.
        expected: String,
    },
    /// Its type has another version, from which there is no migration.
    #[error(
        "holds version {found} of its type, and there is no migration from that to version {expected}"
    )]
    Version {
        /// The store's version.
        found: u32,
        /// The node's.
        expected: u32,
    },
    /// What it holds is not a value of the node's type.
    #[error(
        "was made for `{written_as}`, and does not read as `{read_as}`: {error}; an unknown field or variant comes from a newer version of the type, a missing field needs `#[serde(default)]`, and any other change needs a migration"
    )]
    Type {
        /// The name of the type that made the store.
        written_as: String,
        /// The name of the type that reads it.
        read_as: &'static str,
        /// What does not fit.
        error: CodecError,
    },
    /// The state could not be encoded.
    #[error("cannot take this state: {0}")]
    Encode(CodecError),
    /// The disk is full, or refuses in another way.
    #[error("cannot be read or written: {0}")]
    Io(io::Error),
    /// A migration, or the type's own code, panicked.
    #[error("was left as it is after a panic")]
    Panicked,
}
