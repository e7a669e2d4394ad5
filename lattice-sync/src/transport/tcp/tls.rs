use std::{fmt, io, path::Path, sync::Arc, time::Duration};

use tokio::net::TcpStream;
use tokio_rustls::{
    TlsAcceptor, TlsConnector, TlsStream,
    rustls::{
        self, ClientConfig, ServerConfig, client::Resumption, pki_types::ServerName,
        server::WebPkiClientVerifier, sign::SingleCertAndKey,
    },
};
use webpki::KeyUsage;

use super::Stream;
use crate::transport::{
    Credentials, Port,
    secrets::{Authority, Identity, Pem, Renewable, TlsError, in_plain_words, provider},
};

/// What a node needs for mutual TLS 1.3: whom it trusts, and who it is. Needs the feature `tls`.
///
/// Every certificate that the authority has signed is a full member, so keep an authority for this
/// purpose alone. A node's certificate must name the host at which others dial it.
#[derive(Clone)]
pub struct Tls(Arc<Renewable<Membership, 3>>);

/// One reading of the three files.
pub(super) struct Membership {
    acceptor: TlsAcceptor,
    connector: TlsConnector,
    authority: Authority,
    identity: Identity,
    certificate_name: String,
}

impl Tls {
    /// Reads the certificates of the trusted authorities, this node's certificate followed by any
    /// intermediate ones, and its private key.
    ///
    /// Each new connection reads them again, so a renewal needs no restart. While they are bad, the
    /// last good ones stay in use, and the node lists a problem.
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
        let files = Renewable::new(paths, Membership::parse).loaded()?;
        Ok(Self(Arc::new(files)))
    }

    /// As [`from_pem_files`](Self::from_pem_files), from the files' contents.
    ///
    /// # Errors
    ///
    /// If one holds the wrong thing, or the key is not the certificate's.
    pub fn from_pem(authority: &[u8], certificate: &[u8], key: &[u8]) -> Result<Self, TlsError> {
        let pems = [
            Pem::new(authority, "the authority"),
            Pem::new(certificate, "the certificate"),
            Pem::new(key, "the key"),
        ];
        Ok(Self(Arc::new(Renewable::fixed(pems, Membership::parse)?)))
    }

    pub(super) fn current(&self, port: &Port) -> io::Result<Arc<Membership>> {
        let report = |problem| port.report("TLS files", problem);
        self.0.current(&report).map_err(io::Error::other)
    }
}

impl Membership {
    fn parse([roots, certificate, key]: &[Pem; 3]) -> Result<Self, TlsError> {
        let authority = Authority::parse(roots)?;
        let identity = Identity::parse(certificate, key)?;
        // Nodes may list each other's self-signed certificates, or be signed by one such.
        if authority.has_only_pins
            && !identity.is_self_signed()
            && identity.flaw(&authority, KeyUsage::client_auth()).is_some()
            && identity.flaw(&authority, KeyUsage::server_auth()).is_some()
        {
            return Err(roots.invalid(Authority::NOT_ONE));
        }
        let verifier =
            WebPkiClientVerifier::builder_with_provider(Arc::clone(&authority.roots), provider());
        let shown = Arc::new(SingleCertAndKey::from(Arc::clone(&identity.0)));
        let versions = [&rustls::version::TLS13];

        let mut server = ServerConfig::builder_with_provider(provider())
            .with_protocol_versions(&versions)
            .map_err(|error| certificate.invalid(error))?
            .with_client_cert_verifier(verifier.build().map_err(|error| roots.invalid(error))?)
            .with_cert_resolver(shown.clone());
        let mut client = ClientConfig::builder_with_provider(provider())
            .with_protocol_versions(&versions)
            .map_err(|error| certificate.invalid(error))?
            .with_root_certificates(Arc::clone(&authority.roots))
            .with_client_cert_resolver(shown);
        // A resumed session skips the certificates, and so would outlive their expiry.
        server.send_tls13_tickets = 0;
        client.resumption = Resumption::disabled();
        Ok(Self {
            acceptor: Arc::new(server).into(),
            connector: Arc::new(client).into(),
            authority,
            identity,
            certificate_name: certificate.name.clone(),
        })
    }

    /// `dialled` is the host's name, at the end that dialled.
    pub(super) async fn secure(
        &self,
        socket: TcpStream,
        dialled: Option<&str>,
    ) -> io::Result<(Box<dyn Stream>, Credentials)> {
        let Some(host) = dialled else {
            return match self.acceptor.accept(socket).into_fallible().await {
                Ok(stream) => Ok(with_credentials(stream.into())),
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
        Ok(with_credentials(
            self.connector.connect(name, socket).await?.into(),
        ))
    }

    /// An alert says little, but the other end has most likely made the check that we can make too.
    pub(super) fn explain(&self, error: io::Error, has_dialled: bool) -> io::Error {
        let cause = error.get_ref().and_then(|cause| cause.downcast_ref());
        let usage = match has_dialled {
            true => KeyUsage::client_auth(),
            false => KeyUsage::server_auth(),
        };
        let flaw = match cause {
            Some(rustls::Error::AlertReceived(_)) => self.identity.flaw(&self.authority, usage),
            Some(_) => None,
            None => return error,
        };
        let message = match flaw {
            Some(flaw) => format!("{error}; on this node, {} {flaw}", self.certificate_name),
            None => in_plain_words(&error.to_string()),
        };
        io::Error::new(error.kind(), message)
    }
}

fn with_credentials(stream: TlsStream<TcpStream>) -> (Box<dyn Stream>, Credentials) {
    let leaf = stream
        .get_ref()
        .1
        .peer_certificates()
        .and_then(<[_]>::first);
    let credentials = leaf.map(|leaf| Credentials::default().certificate(&leaf[..]));
    (Box::new(stream), credentials.unwrap_or_default())
}

impl fmt::Debug for Tls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tls").finish_non_exhaustive()
    }
}
