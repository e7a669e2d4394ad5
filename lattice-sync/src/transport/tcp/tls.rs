use std::{
    fmt, fs, io,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use tokio::net::TcpStream;
use tokio_rustls::{
    TlsAcceptor, TlsConnector,
    rustls::{
        ClientConfig, RootCertStore, ServerConfig,
        client::Resumption,
        crypto::aws_lc_rs,
        pki_types::{CertificateDer, PrivateKeyDer, ServerName, pem::PemObject},
        server::WebPkiClientVerifier,
    },
};

use super::connection::Stream;

/// What a node needs for mutual TLS 1.3: whom it trusts, and who it is. Needs the feature `tls`.
///
/// Every certificate that the authority has signed is a full member, so keep an authority for this
/// purpose alone. A node's certificate must name the host at which others dial it.
#[derive(Clone)]
pub struct Tls {
    acceptor: TlsAcceptor,
    connector: TlsConnector,
}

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

/// PEM text, and what to call it in an error.
struct Pem<'a>(&'a [u8], String);

impl Pem<'_> {
    fn invalid(&self, reason: impl fmt::Display) -> TlsError {
        TlsError::Invalid {
            what: self.1.clone(),
            reason: reason.to_string(),
        }
    }

    /// Without the byte order marks and the indentation that editors and configuration files add.
    fn text(&self) -> Vec<u8> {
        let text = String::from_utf8_lossy(self.0).replace('\u{feff}', "");
        text.split(['\n', '\r'])
            .flat_map(|line| [line.trim(), "\n"])
            .collect::<String>()
            .into_bytes()
    }

    fn certificates(&self) -> Result<Vec<CertificateDer<'static>>, TlsError> {
        let certificates: Vec<_> = CertificateDer::pem_slice_iter(&self.text())
            .collect::<Result<_, _>>()
            .map_err(|error| self.invalid(error))?;
        if certificates.is_empty() {
            Err(self.invalid("it holds no PEM certificate in plain ASCII text"))
        } else {
            Ok(certificates)
        }
    }
}

impl Tls {
    /// Reads the certificates of the trusted authorities, this node's certificate followed by any
    /// intermediate ones, and its private key.
    ///
    /// # Errors
    ///
    /// If a file cannot be read or holds the wrong thing, or the key is not the certificate's.
    pub fn from_pem_files(
        authority: impl AsRef<Path>,
        certificate: impl AsRef<Path>,
        key: impl AsRef<Path>,
    ) -> Result<Self, TlsError> {
        let paths = [authority.as_ref(), certificate.as_ref(), key.as_ref()];
        let read = |path: &Path| {
            fs::read(path).map_err(|source| TlsError::Read {
                path: path.into(),
                source,
            })
        };
        let contents = [read(paths[0])?, read(paths[1])?, read(paths[2])?];
        Self::new([0, 1, 2].map(|at| Pem(&contents[at], paths[at].display().to_string())))
    }

    /// As [`from_pem_files`](Self::from_pem_files), from the files' contents.
    ///
    /// # Errors
    ///
    /// If one holds the wrong thing, or the key is not the certificate's.
    pub fn from_pem(authority: &[u8], certificate: &[u8], key: &[u8]) -> Result<Self, TlsError> {
        Self::new([
            Pem(authority, "the authority".into()),
            Pem(certificate, "the certificate".into()),
            Pem(key, "the key".into()),
        ])
    }

    fn new([authority, certificate, key]: [Pem<'_>; 3]) -> Result<Self, TlsError> {
        let mut roots = RootCertStore::empty();
        for root in authority.certificates()? {
            roots.add(root).map_err(|error| authority.invalid(error))?;
        }
        let (roots, chain, provider) = (
            Arc::new(roots),
            certificate.certificates()?,
            Arc::new(aws_lc_rs::default_provider()),
        );
        let secret = PrivateKeyDer::from_pem_slice(&key.text()).map_err(|_| {
            key.invalid("it holds no unencrypted PEM private key in plain ASCII text")
        })?;
        let mismatch = |error| {
            key.invalid(format_args!(
                "it does not go with {} ({error})",
                certificate.1
            ))
        };
        let verifier =
            WebPkiClientVerifier::builder_with_provider(Arc::clone(&roots), Arc::clone(&provider))
                .build();
        let versions = [&tokio_rustls::rustls::version::TLS13];

        let mut server = (ServerConfig::builder_with_provider(Arc::clone(&provider))
            .with_protocol_versions(&versions)
            .map_err(mismatch)?)
        .with_client_cert_verifier(verifier.map_err(|error| authority.invalid(error))?)
        .with_single_cert(chain.clone(), secret.clone_key())
        .map_err(mismatch)?;
        let mut client = (ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(&versions)
            .map_err(mismatch)?)
        .with_root_certificates(roots)
        .with_client_auth_cert(chain, secret)
        .map_err(mismatch)?;
        // A resumed session skips the certificates, and so would outlive their expiry.
        (server.send_tls13_tickets, client.resumption) = (0, Resumption::disabled());
        Ok(Self {
            acceptor: Arc::new(server).into(),
            connector: Arc::new(client).into(),
        })
    }

    pub(super) async fn secure(
        &self,
        socket: TcpStream,
        dialled: Option<&str>,
    ) -> io::Result<Box<dyn Stream>> {
        let Some(host) = dialled else {
            return match self.acceptor.accept(socket).into_fallible().await {
                Ok(stream) => Ok(Box::new(stream)),
                Err((error, mut socket)) => {
                    // Closing with unread bytes is a reset, which can overtake the alert that says why.
                    let _ = tokio::time::timeout(
                        Duration::from_millis(250),
                        tokio::io::copy(&mut socket, &mut tokio::io::sink()),
                    )
                    .await;
                    Err(error)
                }
            };
        };
        let name = ServerName::try_from(host.split('%').next().unwrap_or(host).to_owned())
            .map_err(io::Error::other)?;
        Ok(Box::new(self.connector.connect(name, socket).await?))
    }
}

impl fmt::Debug for Tls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tls").finish_non_exhaustive()
    }
}
