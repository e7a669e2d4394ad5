//! Who a peer is, and what it may do with a document.

use std::{any::Any, fmt, pin::Pin, sync::Arc};

use super::credentials::Credentials;
use crate::PeerId;

/// What a peer may do with one document.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Access {
    /// Nothing. It cannot tell whether the document exists.
    None,
    /// It gets every change, and its own are refused.
    Read,
    /// It reads and writes.
    Write,
}

/// A peer, as the [access hook](crate::repo::RepoBuilder::access) sees it.
#[derive(Clone)]
pub struct Visitor(pub(super) Arc<Details>);

pub(super) struct Details {
    pub(super) peer_id: PeerId,
    pub(super) address: String,
    pub(super) credentials: Credentials,
    pub(super) token: Option<String>,
}

impl Visitor {
    /// The name that it has chosen for this start. It proves nothing.
    #[must_use]
    pub fn peer_id(&self) -> PeerId {
        self.0.peer_id
    }

    /// Where it is, in its transport's words.
    #[must_use]
    pub fn address(&self) -> &str {
        &self.0.address
    }

    /// What it has given to [`RepoBuilder::token`](crate::repo::RepoBuilder::token). Checking it is up to you.
    #[must_use]
    pub fn token(&self) -> Option<&str> {
        self.0.token.as_deref()
    }

    /// Its certificate, in DER, if TLS has verified one.
    #[must_use]
    pub fn certificate(&self) -> Option<&[u8]> {
        self.0.credentials.certificate.as_deref()
    }

    /// What the transport's own authentication has found out, if that is a `P`.
    #[must_use]
    pub fn proof<P: Any>(&self) -> Option<&P> {
        self.0.credentials.proof.as_deref()?.downcast_ref()
    }
}

/// Leaves out the token, which is a secret.
impl fmt::Debug for Visitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Visitor")
            .field("peer_id", &self.0.peer_id)
            .field("address", &self.0.address)
            .finish_non_exhaustive()
    }
}

pub(crate) type Deciding = Pin<Box<dyn Future<Output = Access> + Send>>;
pub(crate) type Hook = Arc<dyn Fn(Visitor, String) -> Deciding + Send + Sync>;
