//! Certificates, keys and credentials: reading them, judging them, and following their renewal.

mod authority;
#[cfg(any(feature = "nats", feature = "websocket"))]
pub(super) mod client;
mod identity;
mod renewable;

use std::{error::Error, fmt, io, path::PathBuf, sync::Arc};

pub(super) use authority::Authority;
pub(super) use identity::Identity;
pub(super) use renewable::Renewable;
use tokio_rustls::rustls::{
    crypto::{CryptoProvider, aws_lc_rs},
    pki_types::{CertificateDer, pem::PemObject},
};

/// Certificates or a key that cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TlsError {
    /// A file could not be read.
    #[error("cannot read {}", path.display())]
    #[non_exhaustive]
    Read {
        /// The file.
        path: PathBuf,
        /// The operating system's reason.
        source: io::Error,
    },
    /// The contents are not what they should be.
    #[error("{what} cannot be used: {reason}")]
    #[non_exhaustive]
    Invalid {
        /// The file, or its role.
        what: String,
        /// Why not.
        reason: String,
    },
}

/// Always named, since rustls panics if it must choose, and the program has enabled two.
pub(super) fn provider() -> Arc<CryptoProvider> {
    Arc::new(aws_lc_rs::default_provider())
}

/// The text of a file, and what to call it in an error.
#[derive(PartialEq)]
pub(super) struct Pem {
    pub(super) text: String,
    pub(super) name: String,
}

impl Pem {
    /// Drops the byte order marks and the indentation that editors and configuration files add.
    pub(super) fn new(bytes: &[u8], name: impl fmt::Display) -> Self {
        let text = String::from_utf8_lossy(bytes).replace('\u{feff}', "");
        let lines = text.split(['\n', '\r']);
        Self {
            text: lines.flat_map(|line| [line.trim(), "\n"]).collect(),
            name: name.to_string(),
        }
    }

    pub(super) fn invalid(&self, reason: impl fmt::Display) -> TlsError {
        TlsError::Invalid {
            what: self.name.clone(),
            reason: reason.to_string(),
        }
    }

    fn certificates(&self) -> Result<Vec<CertificateDer<'static>>, TlsError> {
        let mut certificates = Vec::new();
        for (certificate, number) in CertificateDer::pem_slice_iter(self.text.as_bytes()).zip(1..) {
            let damaged = |cause: &dyn fmt::Display| {
                self.invalid(format_args!(
                    "its certificate {number} is damaged ({cause})"
                ))
            };
            let certificate = certificate.map_err(|_| damaged(&"cut short, or not base64"))?;
            webpki::anchor_from_trusted_cert(&certificate).map_err(|error| damaged(&error))?;
            certificates.push(certificate);
        }
        if certificates.is_empty() {
            return Err(self.invalid("it holds no PEM certificate in plain ASCII text"));
        }
        Ok(certificates)
    }
}

/// An error and its causes, on one line.
pub(super) fn with_causes(error: &dyn Error) -> String {
    let causes = std::iter::successors(error.source(), |cause| (*cause).source());
    causes.fold(error.to_string(), |line, cause| format!("{line}: {cause}"))
}

/// Adds what rustls's name for a failure means.
pub(super) fn in_plain_words(failure: &str) -> String {
    const STRANGER: &str =
        "the other end's certificate is not from an authority that this node trusts";
    const REFUSED: &str = "the other end does not accept this node's certificate";
    const MEANINGS: [(&str, &str); 9] = [
        ("UnknownIssuer", STRANGER),
        ("BadSignature", STRANGER),
        (
            "CaUsedAsEndEntity",
            "the other end shows an authority's certificate as its own",
        ),
        ("alert: UnknownCA", REFUSED),
        ("alert: BadCertificate", REFUSED),
        ("alert: DecryptError", REFUSED),
        (
            "alert: CertificateExpired",
            "this node's certificate has expired",
        ),
        (
            "alert: CertificateRequired",
            "the other end wants a certificate from this node",
        ),
        (
            "InvalidContentType",
            "the other end does not speak TLS here",
        ),
    ];
    match MEANINGS.iter().find(|(name, _)| failure.contains(name)) {
        Some((_, meaning)) => format!("{failure} ({meaning})"),
        None => failure.into(),
    }
}
