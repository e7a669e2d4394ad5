use std::{error::Error, fmt};

/// The browser's database could not be opened or written. What `flush` has confirmed is not affected.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IndexedDbError {
    pub(crate) database: String,
    pub(crate) kind: IndexedDbErrorKind,
}

/// What went wrong with the browser's database.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexedDbErrorKind {
    /// The site has used up its quota. The writes stay in memory, and are saved once there is room.
    Full,
    /// Another page is deleting or upgrading it, and waits for a third to let go.
    Blocked,
    /// It was deleted, upgraded or cleared while this page had it open.
    Closed,
    /// The browser gives this page no database, as when the user has turned off site data.
    Denied,
    /// It is another program's, a later release's, or damaged.
    Foreign,
    /// Another tab has stored a document with another version of its type.
    #[non_exhaustive]
    TypeVersion {
        /// The document.
        document: String,
        /// The version that is stored.
        found: u32,
    },
    /// What the browser said about any other failure.
    Other(String),
}

impl IndexedDbError {
    /// What went wrong.
    #[must_use]
    pub fn kind(&self) -> &IndexedDbErrorKind {
        &self.kind
    }
}

impl fmt::Display for IndexedDbError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the browser's database `{}` ", self.database)?;
        match &self.kind {
            IndexedDbErrorKind::Full => f.write_str("is full: this site has used up its quota"),
            IndexedDbErrorKind::Blocked => {
                f.write_str("is blocked by another tab; close this site's other tabs, and reload")
            }
            IndexedDbErrorKind::Closed => f.write_str(
                "was deleted, cleared or upgraded while this page had it open; reload the page",
            ),
            IndexedDbErrorKind::Denied => {
                f.write_str("is not allowed: the browser keeps no data for this site")
            }
            IndexedDbErrorKind::Foreign => f.write_str(
                "is another program's or a later release's, or is damaged; it is left as it is",
            ),
            IndexedDbErrorKind::TypeVersion { document, found } => write!(
                f,
                "holds `{document}` at version {found} of its type, from another tab; reload the page"
            ),
            IndexedDbErrorKind::Other(reason) => write!(f, "has failed: {reason}"),
        }
    }
}

impl Error for IndexedDbError {}
