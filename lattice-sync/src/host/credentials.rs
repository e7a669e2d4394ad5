use std::{any::Any, sync::Arc};

/// What a transport has verified about a peer, for a repo's [access hook](crate::repo::RepoBuilder::access).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Credentials {
    pub(crate) certificate: Option<Arc<[u8]>>,
    pub(crate) proof: Option<Arc<dyn Any + Send + Sync>>,
}

impl Credentials {
    /// The peer's certificate, in DER.
    pub fn certificate(self, der: impl Into<Arc<[u8]>>) -> Self {
        Self {
            certificate: Some(der.into()),
            ..self
        }
    }

    /// Anything else, which the hook reads by its type.
    pub fn proof(self, proof: impl Any + Send + Sync) -> Self {
        Self {
            proof: Some(Arc::new(proof)),
            ..self
        }
    }
}
