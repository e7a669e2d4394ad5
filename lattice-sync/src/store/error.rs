use std::{
    error::Error,
    fmt, io,
    path::{Path, PathBuf},
    sync::Arc,
};

use lattice_core::ReplicaId;

use crate::codec::CodecError;

/// A store could not be opened or written. What it held is still in its file.
#[derive(Clone, Debug)]
pub struct StoreError(Arc<Details>);

#[derive(Debug)]
struct Details {
    path: PathBuf,
    kind: StoreErrorKind,
}

impl StoreError {
    pub(crate) fn new(path: &Path, kind: StoreErrorKind) -> Self {
        Self(Arc::new(Details {
            path: path.into(),
            kind,
        }))
    }

    /// The store's file, or the name of a store that has none.
    #[must_use]
    pub fn path(&self) -> &Path {
        &self.0.path
    }

    /// What went wrong.
    #[must_use]
    pub fn kind(&self) -> &StoreErrorKind {
        &self.0.kind
    }
}

impl fmt::Display for StoreError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the store {} ", self.path().display())?;
        match self.kind() {
            StoreErrorKind::InUse => write!(f, "is in use by another node"),
            StoreErrorKind::Lock(_) => write!(
                f,
                "cannot be locked, so another node may have it open; on NFS, check the lock service"
            ),
            StoreErrorKind::OfARepo => write!(
                f,
                "is a repo's; open its documents with `Repo`, or give this node another file"
            ),
            StoreErrorKind::NotARepo => write!(
                f,
                "is not a repo's; if it is a single node's, give the repo a new file, and call `Repo::import`"
            ),
            StoreErrorKind::Missing => write!(
                f,
                "was deleted or moved while the node ran; a single node writes it again as soon as it can, and a repo waits for it to come back"
            ),
            StoreErrorKind::Replaced => write!(
                f,
                "was replaced or overwritten while the node ran, and is left as it is; move that file away, and a single node writes its own again"
            ),
            StoreErrorKind::Corrupt { reason } => write!(
                f,
                "is damaged or is not a store ({reason}); move it away to start empty and catch up from neighbours, under a new id if it is fixed"
            ),
            StoreErrorKind::Damaged { document } => write!(
                f,
                "is damaged in the document `{document}`; `Repo::delete` that to catch up from peers, and the other documents are kept"
            ),
            StoreErrorKind::Format(format) => write!(
                f,
                "has format {format}, which only a later release can read"
            ),
            StoreErrorKind::Document { found, expected } => {
                write!(f, "holds the document `{found}`, not `{expected}`")
            }
            StoreErrorKind::FixedId { found, expected } => write!(
                f,
                "belongs to the replica {found}, not {expected}; if {expected} is a new id, and no other store has written as {found} alongside this one, use `Store::take_over_from`; otherwise start from no file"
            ),
            StoreErrorKind::TypeVersion { found, expected } if found > expected => write!(
                f,
                "holds version {found} of its type, which is later than this program's {expected}; to roll back, add a `Store::migrate` from version {found}, or start from a backup"
            ),
            StoreErrorKind::TypeVersion { found, expected } => write!(
                f,
                "holds version {found} of its type, and there is no migration from that to version {expected}"
            ),
            StoreErrorKind::Type {
                written_as,
                read_as,
                error,
            } => {
                if written_as != read_as {
                    write!(f, "was made for `{written_as}`, and ")?;
                }
                write!(
                    f,
                    "does not read as `{read_as}`: {error}; {}",
                    advice(error)
                )
            }
            StoreErrorKind::Encode(error) => write!(f, "cannot take this state: {error}"),
            StoreErrorKind::Io(cause) => write!(f, "cannot be read or written: {cause}"),
            StoreErrorKind::Broker { reason } => write!(f, "cannot be used: {reason}"),
            StoreErrorKind::Panicked => write!(f, "was left as it is after a panic"),
        }
    }
}

/// The way out, for a store that does not read as the node's type.
fn advice(error: &CodecError) -> &'static str {
    let message = error.to_string();
    if message.contains("unknown field") || message.contains("unknown variant") {
        "a newer version of the type has written that, and this one would lose it: run a build that declares it, even if it never uses it, or start from a backup; to keep a rollback possible, ship a field or a variant one release before it is used"
    } else {
        "an added field needs `#[serde(default, skip_serializing_if = \"Lattice::is_bottom\")]`, and any other change needs a new `type_version` and a migration"
    }
}

impl Error for StoreError {
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        match self.kind() {
            StoreErrorKind::Io(error) | StoreErrorKind::Lock(error) => Some(error),
            _ => None,
        }
    }
}

/// What went wrong with a store.
#[derive(Debug)]
#[non_exhaustive]
pub enum StoreErrorKind {
    /// Another node has it open.
    InUse,
    /// The file is damaged, or was never a store.
    #[non_exhaustive]
    Corrupt {
        /// What does not fit.
        reason: String,
    },
    /// A repo was given the file of a single node, or of another program.
    NotARepo,
    /// A single node was given the file of a repo.
    OfARepo,
    /// A later release wrote it.
    Format(u32),
    /// It belongs to another document.
    #[non_exhaustive]
    Document {
        /// The store's document.
        found: String,
        /// The node's.
        expected: String,
    },
    /// It was last used under another fixed id, so it may lack what this one has written.
    #[non_exhaustive]
    FixedId {
        /// The store's id.
        found: ReplicaId,
        /// The node's.
        expected: ReplicaId,
    },
    /// Its type has another version, from which there is no migration.
    #[non_exhaustive]
    TypeVersion {
        /// The store's version.
        found: u32,
        /// The node's.
        expected: u32,
    },
    /// What it holds is not a value of the node's type.
    #[non_exhaustive]
    Type {
        /// The name of the type that made the store.
        written_as: String,
        /// The name of the type that reads it.
        read_as: &'static str,
        /// What does not fit.
        error: CodecError,
    },
    /// The state could not be encoded.
    Encode(CodecError),
    /// The disk is full, or refuses in another way.
    Io(io::Error),
    /// A migration, or the type's own code, panicked.
    Panicked,
    /// The file system has locks, but failed to say whether the file is in use.
    Lock(io::Error),
    /// The file was deleted or moved under the running node.
    Missing,
    /// Another file has taken its place under the running node, or another program has written to it.
    Replaced,
    /// The brokers that keep it cannot be reached, or refuse.
    #[non_exhaustive]
    Broker {
        /// Why.
        reason: String,
    },
    /// One document of a repo's file does not match its checksums. The others can be used.
    #[non_exhaustive]
    Damaged {
        /// Its name.
        document: String,
    },
}

/// Tells a disk that refuses from a file that is damaged.
pub(crate) fn kind(error: impl Into<redb::Error>) -> StoreErrorKind {
    use io::ErrorKind::{InvalidData, UnexpectedEof};

    match error.into() {
        redb::Error::Io(error) if !matches!(error.kind(), InvalidData | UnexpectedEof) => {
            StoreErrorKind::Io(error)
        }
        other => StoreErrorKind::Corrupt {
            reason: other.to_string(),
        },
    }
}
