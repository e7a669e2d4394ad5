mod fleet;
mod members;

use std::{error::Error, fmt, path::PathBuf, time::Duration};

use async_nats::{ConnectOptions, ToServerAddrs};
use fleet::Fleet;
use tokio::sync::mpsc;

use super::{Port, Transport};

/// Finds the other nodes of the document through a NATS broker, and keeps links to at most six of
/// them. Needs the feature `nats`.
///
/// The broker decides who is a member: whoever may use the subjects under `lattice.1.` can read and
/// write. The node starts while the broker is away, and its status shows why it cannot connect.
#[must_use]
pub struct Nats {
    servers: Vec<String>,
    options: ConnectOptions,
    credentials: Option<PathBuf>,
}

impl Nats {
    /// The broker at `url`, such as `nats://localhost:4222` or `tls://broker.example:4222`. Separate
    /// the servers of a cluster with commas.
    pub fn new(url: impl AsRef<str>) -> Self {
        let servers = url
            .as_ref()
            .split(',')
            .map(|server| server.trim().to_owned())
            .collect();
        Self {
            servers,
            options: ConnectOptions::new(),
            credentials: None,
        }
    }

    /// Logs in with a token.
    pub fn token(self, token: impl Into<String>) -> Self {
        Self {
            options: self.options.token(token.into()),
            ..self
        }
    }

    /// Logs in with a name and a password.
    pub fn user_and_password(self, user: impl Into<String>, password: impl Into<String>) -> Self {
        Self {
            options: self.options.user_and_password(user.into(), password.into()),
            ..self
        }
    }

    /// Logs in with a `.creds` file.
    pub fn credentials_file(self, path: impl Into<PathBuf>) -> Self {
        Self {
            credentials: Some(path.into()),
            ..self
        }
    }

    /// Requires TLS, and trusts the authority in this PEM file.
    pub fn authority(self, path: impl Into<PathBuf>) -> Self {
        Self {
            options: self
                .options
                .require_tls(true)
                .add_root_certificates(path.into()),
            ..self
        }
    }

    /// Requires TLS, and shows the broker the certificate in these PEM files.
    pub fn client_certificate(
        self,
        certificate: impl Into<PathBuf>,
        key: impl Into<PathBuf>,
    ) -> Self {
        Self {
            options: self
                .options
                .require_tls(true)
                .add_client_certificate(certificate.into(), key.into()),
            ..self
        }
    }
}

impl Transport for Nats {
    async fn start(self, port: Port) -> Result<(), Box<dyn Error + Send + Sync>> {
        let servers: Vec<_> = self.servers.to_server_addrs()?.collect();
        let mut options = self.options;
        if let Some(path) = self.credentials {
            let unusable =
                |error| format!("cannot use the credentials in {}: {error}", path.display());
            options = options
                .credentials(&std::fs::read_to_string(&path).map_err(unusable)?)
                .map_err(unusable)?;
        }
        let (sender, events) = mpsc::channel(64);
        let client = options
            .retry_on_initial_connect()
            .max_reconnects(None)
            .reconnect_delay_callback({
                let port = port.clone();
                move |attempts| reconnect_delay(attempts, port.is_stopped())
            })
            .no_echo()
            // Six neighbours have at most 384 fragments on the way, and as many acks.
            .subscription_capacity(2048)
            .event_callback(move |event| {
                let sender = sender.clone();
                async move { _ = sender.send(event).await }
            })
            .connect(servers)
            .await?;
        let fleet = Fleet::join(client, port.clone()).await?;
        port.spawn_to_end(fleet.run(events));
        Ok(())
    }
}

/// A client that is cut off does not notice that it was dropped, and would dial for ever.
fn reconnect_delay(attempts: usize, is_stopped: bool) -> Duration {
    match attempts {
        _ if is_stopped => Duration::MAX,
        ..=1 => Duration::ZERO,
        _ => Duration::from_millis(1 << attempts.min(12)),
    }
}

/// Shows neither the options nor the URLs, since both can hold secrets.
impl fmt::Debug for Nats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Nats").finish_non_exhaustive()
    }
}
