//! TLS towards a server, with the files as they are at each handshake.

use std::{fmt, path::PathBuf, sync::Arc};

use tokio_rustls::rustls::{
    ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme,
    client::{
        ResolvesClientCert, Resumption, WebPkiServerVerifier,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    },
    crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature},
    pki_types::{CertificateDer, ServerName, UnixTime},
    sign::CertifiedKey,
};

use super::{Authority, Identity, Renewable, provider, with_causes};

/// Whom a client trusts, and who it is.
#[derive(Default)]
pub(crate) struct ClientFiles {
    /// Without one, the system's authorities are trusted.
    pub(crate) authority: Option<PathBuf>,
    /// A certificate and its key.
    pub(crate) identity: Option<[PathBuf; 2]>,
}

struct Client {
    authority: Option<Renewable<Authority, 1>>,
    identity: Option<Renewable<Identity, 2>>,
    algorithms: WebPkiSupportedAlgorithms,
    report: Box<dyn Fn(String) + Send + Sync>,
}

impl ClientFiles {
    pub(crate) fn is_empty(&self) -> bool {
        self.authority.is_none() && self.identity.is_none()
    }

    /// `report` is told what is wrong with the files.
    pub(crate) fn into_config(
        self,
        report: impl Fn(String) + Send + Sync + 'static,
    ) -> Result<ClientConfig, Error> {
        let client = Arc::new(Client {
            authority: (self.authority)
                .map(|path| Renewable::new([&path], |[pem]| Authority::parse(pem))),
            identity: self.identity.map(|[certificate, key]| {
                Renewable::new([&certificate, &key], |[certificate, key]| {
                    Identity::parse(certificate, key)
                })
            }),
            algorithms: provider().signature_verification_algorithms,
            report: Box::new(report),
        });
        let mut config = ClientConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()?
            // The checks are rustls's own. Only the roots are looked up late.
            .dangerous()
            .with_custom_certificate_verifier(client.clone())
            .with_client_cert_resolver(client);
        // A resumed session skips the certificates, and so would miss their renewal.
        config.resumption = Resumption::disabled();
        Ok(config)
    }
}

impl Client {
    fn roots(&self) -> Result<Arc<RootCertStore>, String> {
        if let Some(authority) = &self.authority {
            let authority = authority.current(&self.report);
            let authority = authority.map_err(|error| with_causes(&error))?;
            return Ok(Arc::clone(&authority.roots));
        }
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        if roots.is_empty() {
            return Err("this system has no trusted authorities: name one with `authority`".into());
        }
        Ok(Arc::new(roots))
    }
}

impl ServerCertVerifier for Client {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let roots = self.roots().map_err(Error::General)?;
        WebPkiServerVerifier::builder_with_provider(roots, provider())
            .build()
            .map_err(|error| Error::General(error.to_string()))?
            .verify_server_cert(certificate, intermediates, name, ocsp, now)
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

impl ResolvesClientCert for Client {
    fn resolve(&self, _: &[&[u8]], _: &[SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        let identity = self.identity.as_ref()?.current(&self.report);
        let identity = identity.inspect_err(|error| (self.report)(with_causes(error)));
        identity.ok().map(|identity| Arc::clone(&identity.0))
    }

    fn has_certs(&self) -> bool {
        self.identity.is_some()
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").finish_non_exhaustive()
    }
}
