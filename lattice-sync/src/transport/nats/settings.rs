use std::{fmt, path::PathBuf};

use super::{
    login::{Login, User},
    members::Role,
};
use crate::transport::secrets::client::ClientFiles;

/// Finds the other nodes of the document through a NATS broker, and keeps links to at most six of
/// them. Needs the feature `nats`.
///
/// The broker decides who is a member: whoever may use the subjects under `lattice.1.` can read and
/// write. The node starts while the broker is away, and its status shows why it cannot connect.
///
/// Each new connection reads the files of credentials and certificates again, so a renewal needs no
/// restart.
#[must_use]
pub struct Nats {
    pub(super) urls: String,
    pub(super) login: Login,
    pub(super) tls: ClientFiles,
    pub(super) is_tls_first: bool,
    pub(super) role: Role,
}

impl Nats {
    /// The broker at `url`, such as `nats://localhost:4222` or `tls://broker.example:4222`. Separate
    /// the servers of a cluster with commas.
    ///
    /// The URL may hold a login, as `user:password@host` or `token@host`, which is never logged. Write
    /// a comma in it as `%2C`, and a percent sign as `%25`.
    pub fn new(url: impl AsRef<str>) -> Self {
        Self {
            urls: url.as_ref().into(),
            login: Login::default(),
            tls: ClientFiles::default(),
            is_tls_first: false,
            role: Role::Peer,
        }
    }

    /// Logs in with a token.
    pub fn token(mut self, token: impl Into<String>) -> Self {
        self.login.token = Some(token.into());
        self
    }

    /// Logs in with a name and a password.
    pub fn user_and_password(
        mut self,
        user: impl Into<String>,
        password: impl Into<String>,
    ) -> Self {
        self.login.user = Some(User {
            name: user.into(),
            password: password.into(),
        });
        self
    }

    /// Logs in with the seed of a user's nkey, which starts with `SU`.
    pub fn nkey(mut self, seed: impl Into<String>) -> Self {
        self.login.seed = Some(seed.into().trim().into());
        self
    }

    /// Logs in with a `.creds` file.
    pub fn credentials_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.login.use_credentials(&path.into());
        self
    }

    /// Requires TLS, and trusts the authority in this PEM file instead of the system's.
    pub fn authority(mut self, path: impl Into<PathBuf>) -> Self {
        self.tls.authority = Some(path.into());
        self
    }

    /// Requires TLS, and shows the broker the certificate in these PEM files.
    pub fn client_certificate(
        mut self,
        certificate: impl Into<PathBuf>,
        key: impl Into<PathBuf>,
    ) -> Self {
        self.tls.identity = Some([certificate.into(), key.into()]);
        self
    }

    /// Requires TLS, and starts it before the broker has spoken: for a broker with `handshake_first`,
    /// or behind a proxy that ends TLS.
    pub fn tls_first(mut self) -> Self {
        self.is_tls_first = true;
        self
    }

    /// For a repo: links only to repos that are [`serve_only`](crate::repo::RepoBuilder::serve_only).
    ///
    /// Any repo does that once it has heard of one. But one that starts while its server is away takes
    /// the other clients for its peers, and counts a write as delivered once they have it.
    pub fn servers_only(mut self) -> Self {
        self.role = Role::Client;
        self
    }
}

/// Shows neither the login nor the URLs, since both can hold secrets.
impl fmt::Debug for Nats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Nats").finish_non_exhaustive()
    }
}
