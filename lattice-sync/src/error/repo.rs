use super::{NodeError, StartError};

/// Why a repo could not do what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum RepoError {
    /// The name is too long.
    #[error("a document's name has at most 128 bytes")]
    NameTooLong,
    /// No kind's prefix starts the name.
    #[error("no kind of document has the name `{name}`: declare one with `kind::<T>(prefix)`")]
    #[non_exhaustive]
    UnknownKind {
        /// The document.
        name: String,
    },
    /// The document was opened as another type than its kind's.
    #[error("the document `{name}` is a `{kind}`, and was opened as a `{asked}`")]
    #[non_exhaustive]
    WrongType {
        /// The document.
        name: String,
        /// The type of its kind.
        kind: &'static str,
        /// The type that was asked for.
        asked: &'static str,
    },
    /// What the store holds is not a value of the kind's type. It is left as it is.
    #[error("the stored document `{name}` cannot be read: {reason}")]
    #[non_exhaustive]
    Unreadable {
        /// The document.
        name: String,
        /// Why not.
        reason: String,
    },
    /// The document cannot be deleted while it is open.
    #[error("the document `{name}` is open here: drop its handles first")]
    #[non_exhaustive]
    InUse {
        /// The document.
        name: String,
    },
    /// The store that was to be imported could not be opened.
    #[error(transparent)]
    Import(StartError),
    /// The store has failed, or the repo has stopped.
    #[error(transparent)]
    Node(#[from] NodeError),
}
