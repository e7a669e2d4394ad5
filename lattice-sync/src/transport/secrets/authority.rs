//! The certificates that a node trusts.

use std::sync::Arc;

use tokio_rustls::rustls::{
    RootCertStore,
    pki_types::{CertificateDer, UnixTime},
};
use webpki::{EndEntityCert, Error, ExtendedKeyUsageValidator, KeyPurposeIdIter};

use super::{Pem, TlsError, provider};

pub(crate) struct Authority {
    pub(crate) roots: Arc<RootCertStore>,
    /// Whether all are self-signed certificates that do not say they are authorities. One of those
    /// can still stand for itself.
    #[cfg_attr(not(feature = "tls"), expect(dead_code))]
    pub(crate) has_only_pins: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    Authority,
    SelfSignedLeaf,
    Leaf,
}

struct AnyUsage;

impl ExtendedKeyUsageValidator for AnyUsage {
    fn validate(&self, _: KeyPurposeIdIter<'_, '_>) -> Result<(), Error> {
        Ok(())
    }
}

impl Purpose {
    /// webpki trusts whatever it is given as an authority, and does not show a certificate's
    /// constraints. But it tells them when asked whether the certificate is a leaf signed by itself.
    pub(crate) fn of(certificate: &CertificateDer<'_>) -> Self {
        let algorithms = provider().signature_verification_algorithms.all;
        let verify_at = |time| {
            let anchors = [webpki::anchor_from_trusted_cert(certificate)?];
            let leaf = EndEntityCert::try_from(certificate)?;
            leaf.verify_for_usage(algorithms, &anchors, &[], time, AnyUsage, None, None)
                .map(drop)
        };
        let verdict = match verify_at(UnixTime::now()) {
            Err(Error::CertExpired { not_after, .. }) => verify_at(not_after),
            Err(Error::CertNotValidYet { not_before, .. }) => verify_at(not_before),
            verdict => verdict,
        };
        match verdict {
            Ok(()) => Self::SelfSignedLeaf,
            Err(
                Error::UnknownIssuer
                | Error::InvalidSignatureForPublicKey
                | Error::UnsupportedSignatureAlgorithmForPublicKeyContext(_),
            ) => Self::Leaf,
            // Also a certificate of version 1, which has no constraints to go by.
            Err(_) => Self::Authority,
        }
    }
}

impl Authority {
    pub(crate) const NOT_ONE: &str = "it holds the certificate of a node or a server, not of an authority: give the certificate that has signed it";

    pub(crate) fn parse(pem: &Pem) -> Result<Self, TlsError> {
        let mut roots = RootCertStore::empty();
        let mut has_only_pins = true;
        for certificate in pem.certificates()? {
            let role = Purpose::of(&certificate);
            // As a root, a leaf in a whole chain would let its holder sign members of their own.
            if role != Purpose::Leaf {
                roots.add(certificate).map_err(|error| pem.invalid(error))?;
                has_only_pins &= role == Purpose::SelfSignedLeaf;
            }
        }
        if roots.is_empty() {
            return Err(pem.invalid(Self::NOT_ONE));
        }
        Ok(Self {
            roots: Arc::new(roots),
            has_only_pins,
        })
    }
}
