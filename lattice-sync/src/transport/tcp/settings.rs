//! What a `Tcp` has been told, for the tasks that it starts.

use std::{net::SocketAddr, time::Duration};

use super::address::is_loopback;

#[derive(Debug)]
pub(super) struct Settings {
    pub(super) security: Security,
    #[cfg(feature = "websocket")]
    pub(super) tunnel: Option<Box<dyn super::tunnel::Tunnel>>,
    pub(super) max_connections: usize,
    pub(super) handshake_timeout: Duration,
    pub(super) idle_timeout: Duration,
}

#[derive(Debug)]
pub(super) enum Security {
    Loopback,
    Insecure,
    #[cfg(feature = "tls")]
    Tls(super::tls::Tls),
}

impl Settings {
    pub(super) fn only_loopback(&self) -> bool {
        matches!(self.security, Security::Loopback)
    }

    /// `localhost` is only a name, and could lead anywhere.
    pub(super) fn permitted(&self, resolved: impl Iterator<Item = SocketAddr>) -> Vec<SocketAddr> {
        resolved
            .filter(|address| !self.only_loopback() || is_loopback(address.ip()))
            .collect()
    }
}
