mod address;
mod connections;
mod dialler;
mod settings;
#[cfg(feature = "tls")]
pub(super) mod tls;
#[cfg(feature = "websocket")]
mod tunnel;

use std::{
    error::Error,
    io,
    net::{SocketAddr, TcpListener, ToSocketAddrs},
    sync::Arc,
    time::Duration,
};

use address::Address;
pub use address::TcpError;
use dialler::Dialler;
use settings::{Security, Settings};
#[cfg(feature = "websocket")]
pub(super) use tunnel::{Opening, Tunnel};
pub(super) use {super::connection::Stream, connections::Connections};

use super::{Port, Transport};

/// Listens for neighbours and dials them. Needs the feature `tcp`.
///
/// One of two neighbours dialling is enough. If both do, one connection is kept, and a node's own
/// address is left alone, so every node can be given the same list.
///
/// ```
/// use lattice_core::prelude::*;
/// use lattice_sync::{Node, transport::Tcp};
///
/// # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
/// let listening = Tcp::loopback().listen("127.0.0.1:0")?;
/// let dialling = Tcp::loopback().dial(listening.local_addrs()[0])?;
/// let here = Node::<GCounter>::builder("visits").transport(listening).start().await?;
/// let there = Node::<GCounter>::builder("visits").transport(dialling).start().await?;
///
/// here.inc();
/// here.engine().replicated().await?;
/// assert_eq!(there.state().value(), 1);
/// # Ok(()) }
/// ```
#[derive(Debug)]
#[must_use]
pub struct Tcp {
    listeners: Vec<TcpListener>,
    peers: Vec<Address>,
    settings: Settings,
}

impl Tcp {
    fn new(security: Security) -> Self {
        let settings = Settings {
            security,
            #[cfg(feature = "websocket")]
            tunnel: None,
            max_connections: 256,
            handshake_timeout: Duration::from_secs(5),
            idle_timeout: Duration::from_secs(10),
        };
        Self {
            listeners: Vec::new(),
            peers: Vec::new(),
            settings,
        }
    }

    /// Plain text, on loopback addresses alone. Any program on this machine can join.
    pub fn loopback() -> Self {
        Self::new(Security::Loopback)
    }

    /// Mutual TLS, on any address. Needs the feature `tls`.
    #[cfg(feature = "tls")]
    pub fn tls(tls: tls::Tls) -> Self {
        Self::new(Security::Tls(tls))
    }

    /// Plain text, on any address. Whoever can reach the port can read and write the document.
    pub fn insecure_plaintext() -> Self {
        Self::new(Security::Insecure)
    }

    /// Binds `address` now, and accepts neighbours there once the node runs.
    ///
    /// # Errors
    ///
    /// If the address is malformed, not allowed without TLS, or cannot be bound.
    pub fn listen(self, address: impl ToString) -> Result<Self, TcpError> {
        self.bind(&address.to_string())
    }

    fn bind(mut self, address: &str) -> Result<Self, TcpError> {
        let address = Address::parse(address, self.settings.only_loopback())?;
        let bind = || -> io::Result<_> {
            let listener = TcpListener::bind(
                &self
                    .settings
                    .permitted((&*address.host, address.port).to_socket_addrs()?)[..],
            )?;
            listener.set_nonblocking(true)?;
            Ok(listener)
        };
        let listener = bind().map_err(|source| TcpError::Listen {
            address: address.to_string(),
            source,
        })?;
        self.listeners.push(listener);
        Ok(self)
    }

    /// Keeps a connection to `address`, looking its name up again for each attempt.
    ///
    /// The address may balance among several nodes. A node that also listens keeps up to three of those,
    /// and looks for others at least once a minute, so that they all stay connected.
    ///
    /// # Errors
    ///
    /// If the address is malformed, or not allowed without TLS.
    pub fn dial(mut self, address: impl ToString) -> Result<Self, TcpError> {
        self.peers.push(Address::parse(
            &address.to_string(),
            self.settings.only_loopback(),
        )?);
        Ok(self)
    }

    /// The addresses that are bound, with the ports that the system chose for port 0.
    #[must_use]
    pub fn local_addrs(&self) -> Vec<SocketAddr> {
        self.listeners
            .iter()
            .filter_map(|listener| listener.local_addr().ok())
            .collect()
    }

    /// The most incoming connections at once, handshakes included: 256 by default.
    pub fn max_connections(mut self, connections: usize) -> Self {
        self.settings.max_connections = connections;
        self
    }

    /// The time allowed to connect, and again to shake hands: 5 s by default.
    pub fn handshake_timeout(mut self, timeout: Duration) -> Self {
        self.settings.handshake_timeout = timeout;
        self
    }

    /// The time after which a peer that sends or reads nothing counts as dead: 10 s by default. Live
    /// peers send four heartbeats in that time.
    pub fn idle_timeout(mut self, timeout: Duration) -> Self {
        self.settings.idle_timeout = timeout;
        self
    }

    /// Puts each connection that this dials through `tunnel`.
    #[cfg(feature = "websocket")]
    pub(super) fn through(mut self, tunnel: impl Tunnel + 'static) -> Self {
        self.settings.tunnel = Some(Box::new(tunnel));
        self
    }

    /// Serves, under these limits, connections that something else accepts.
    #[cfg(feature = "websocket-server")]
    pub(super) fn into_connections(self, port: Port) -> Arc<Connections> {
        Arc::new(Connections::new(self.settings, port))
    }

    /// Apart from `start`, since an `async fn` is compiled in the crate that awaits it, and with it
    /// all that it spawns.
    fn spawn_tasks(self, port: &Port) -> io::Result<()> {
        let running = Arc::new(Connections::new(self.settings, port.clone()));
        let is_listening = !self.listeners.is_empty();
        for listener in self.listeners {
            port.spawn(Arc::clone(&running).accept(tokio::net::TcpListener::from_std(listener)?));
        }
        for address in self.peers {
            port.spawn(Dialler::new(Arc::clone(&running), address, is_listening).run());
        }
        Ok(())
    }
}

impl Transport for Tcp {
    async fn start(self, port: Port) -> Result<(), Box<dyn Error + Send + Sync>> {
        Ok(self.spawn_tasks(&port)?)
    }
}
