//! The certificate that a node shows, with its key.

use std::sync::Arc;

use tokio_rustls::rustls::{
    pki_types::{PrivateKeyDer, pem::PemObject},
    sign::CertifiedKey,
};
use webpki::{EndEntityCert, Error};

use super::{Pem, TlsError, provider};

pub(crate) struct Identity(pub(crate) Arc<CertifiedKey>);

impl Identity {
    pub(crate) fn parse(certificate: &Pem, key: &Pem) -> Result<Self, TlsError> {
        let chain = certificate.certificates()?;
        EndEntityCert::try_from(&chain[0]).map_err(|error| match error {
            Error::UnsupportedCertVersion => certificate.invalid(
                "it is of X.509 version 1: issue it again, with a `subjectAltName` extension",
            ),
            _ => certificate.invalid(format_args!("it is damaged or not supported ({error})")),
        })?;
        let secret = PrivateKeyDer::from_pem_slice(key.text.as_bytes()).map_err(|_| {
            key.invalid("it holds no unencrypted PEM private key in plain ASCII text")
        })?;
        let signer = (provider().key_provider.load_private_key(secret)).map_err(|_| {
            key.invalid("it is damaged, or is no ECDSA, Ed25519 or RSA key of 2,048 bits or more")
        })?;
        let is_for = |at: usize| {
            let alone = CertifiedKey::new(vec![chain[at].clone()], Arc::clone(&signer));
            alone.keys_match().is_ok()
        };
        match (0..chain.len()).position(is_for) {
            Some(0) => Ok(Self(Arc::new(CertifiedKey::new(chain, signer)))),
            Some(_) => Err(certificate.invalid("this node's own certificate must come first")),
            None => Err(key.invalid(format_args!("it does not go with {}", certificate.name))),
        }
    }
}

#[cfg(feature = "tls")]
impl Identity {
    pub(crate) fn is_self_signed(&self) -> bool {
        use super::authority::Purpose;

        Purpose::of(&self.0.cert[0]) == Purpose::SelfSignedLeaf
    }

    /// Why a node that trusts `authority` would refuse this certificate now, if it would.
    pub(crate) fn flaw(
        &self,
        authority: &super::Authority,
        usage: webpki::KeyUsage,
    ) -> Option<String> {
        let (leaf, intermediates) = self.0.cert.split_first()?;
        let leaf = EndEntityCert::try_from(leaf).ok()?;
        let verdict = leaf.verify_for_usage(
            provider().signature_verification_algorithms.all,
            &authority.roots.roots,
            intermediates,
            tokio_rustls::rustls::pki_types::UnixTime::now(),
            usage,
            None,
            None,
        );
        Some(match verdict.err()? {
            Error::CertExpired { .. } => "has expired".into(),
            Error::CertNotValidYet { .. } => "is not valid yet, by this machine's clock".into(),
            Error::CaUsedAsEndEntity => "is an authority's: issue it with `CA:FALSE`".into(),
            Error::UnknownIssuer => "is not from the authority, or lacks an intermediate".into(),
            Error::InvalidSignatureForPublicKey => "is damaged, or not from the authority".into(),
            Error::RequiredEkuNotFoundContext(_) => {
                "must allow both `serverAuth` and `clientAuth`".into()
            }
            other => format!("is not valid ({other})"),
        })
    }
}
