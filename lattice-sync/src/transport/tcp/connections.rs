//! Accepting, dialling, and keeping one connection to each neighbour.

use std::{
    collections::HashMap,
    io,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tokio::{
    net::{TcpListener, TcpStream, lookup_host},
    sync::{OwnedSemaphorePermit, Semaphore},
    time::sleep,
};
use tokio_util::sync::CancellationToken;

use super::{Address, Security, Settings, Stream};
use crate::{
    PeerId,
    transport::Port,
    transport::connection::{Connection, within},
};

const ACCEPT_RETRY: Duration = Duration::from_millis(50);

#[derive(Debug)]
pub(crate) struct Connections {
    settings: Settings,
    pub(crate) port: Port,
    places: Arc<Semaphore>,
    /// The rank of each neighbour's connection, and a token that is cancelled as it ends.
    kept: Mutex<HashMap<PeerId, (u64, CancellationToken)>>,
}

impl Connections {
    pub(super) fn new(settings: Settings, port: Port) -> Self {
        let places = Arc::new(Semaphore::new(
            settings.max_connections.min(Semaphore::MAX_PERMITS),
        ));
        Self {
            settings,
            port,
            places,
            kept: Mutex::default(),
        }
    }

    fn kept(&self) -> MutexGuard<'_, HashMap<PeerId, (u64, CancellationToken)>> {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) async fn accept(self: Arc<Self>, listener: TcpListener) {
        loop {
            let (socket, from) = match listener.accept().await {
                Ok(accepted) => accepted,
                Err(error) => {
                    // Such as too many open files, which an immediate retry would not cure.
                    self.port.report("listener", error);
                    sleep(ACCEPT_RETRY).await;
                    continue;
                }
            };
            // By host, since each attempt comes from a new port.
            let host = format!("from {}", from.ip());
            let Some(place) = self.take_place(&host) else {
                continue;
            };
            let running = Arc::clone(&self);
            self.port.spawn(async move {
                let greeted = running.shake_hands(socket, None, false).await;
                running.serve_guest(greeted, &host, &from.to_string()).await;
                drop(place);
            });
        }
    }

    /// Counts one more incoming connection, or reports that there is no room.
    pub(crate) fn take_place(&self, host: &str) -> Option<OwnedSemaphorePermit> {
        let place = Arc::clone(&self.places).try_acquire_owned().ok();
        if place.is_none() {
            let limit = self.settings.max_connections;
            (self.port).report(
                host,
                format_args!("refused, as {limit} connections are open"),
            );
        }
        place
    }

    /// Serves a connection that something else has accepted from `address`, on `host`.
    #[cfg(feature = "websocket-server")]
    pub(crate) fn adopt(
        self: Arc<Self>,
        stream: Box<dyn Stream>,
        credentials: crate::transport::Credentials,
        host: String,
        address: String,
        place: OwnedSemaphorePermit,
    ) {
        self.port.clone().spawn(async move {
            let greeting = Connection::greet(stream, &self.port, self.settings.idle_timeout);
            let mut greeted = self.limit_handshake(greeting).await;
            if let Ok(connection) = &mut greeted {
                connection.credentials = credentials;
            }
            self.serve_guest(greeted, &host, &address).await;
            drop(place);
        });
    }

    async fn serve_guest(&self, greeted: io::Result<Connection>, host: &str, address: &str) {
        if let Err(error) = async { self.serve(greeted?, address).await }.await {
            self.port.report(host, error);
        }
    }

    pub(super) fn kept_for(&self, peer: PeerId) -> Option<CancellationToken> {
        self.kept().get(&peer).map(|(_, ended)| ended.clone())
    }

    /// A search is for a further neighbour, and must not disturb one that is connected.
    pub(super) async fn dial(
        &self,
        address: &Address,
        attempt: usize,
        is_search: bool,
    ) -> io::Result<Connection> {
        let limit = self.settings.handshake_timeout;
        let resolved = within(
            limit,
            "the name has had no answer",
            lookup_host((&*address.host, address.port)),
        )
        .await?;
        let mut outcome = Err(io::Error::other("the name has no usable address"));
        let mut candidates = self.settings.permitted(resolved);
        // Each address gets its turn to be first, since the first may be this node.
        let first = attempt % candidates.len().max(1);
        candidates.rotate_left(first);
        for candidate in candidates {
            outcome = within(
                limit,
                "the host has not answered",
                TcpStream::connect(candidate),
            )
            .await;
            if outcome.is_ok() {
                break;
            }
        }
        let socket = outcome?;
        // With nobody listening, the system can pick the target as the source port. That is not us.
        if socket.local_addr()? == socket.peer_addr()? {
            return Err(io::ErrorKind::ConnectionRefused.into());
        }
        self.shake_hands(socket, Some(&address.host), is_search)
            .await
    }

    /// `dialled` is the host's name, at the end that dialled.
    #[cfg_attr(
        not(any(feature = "tls", feature = "websocket")),
        expect(unused_variables)
    )]
    async fn shake_hands(
        &self,
        socket: TcpStream,
        dialled: Option<&str>,
        is_search: bool,
    ) -> io::Result<Connection> {
        socket.set_nodelay(true)?;
        let greet = async |stream: Box<dyn Stream>| {
            let patience = self.settings.idle_timeout;
            if !is_search {
                return Connection::greet(stream, &self.port, patience).await;
            }
            let is_kept = |peer| self.kept_for(peer).is_some();
            Connection::answer(stream, &self.port, patience, is_kept).await
        };
        let handshake = async {
            #[cfg(feature = "websocket")]
            if let (Some(tunnel), Some(host)) = (&self.settings.tunnel, dialled) {
                return greet(tunnel.open(socket, host).await?).await;
            }
            match &self.settings.security {
                Security::Loopback | Security::Insecure => greet(Box::new(socket)).await,
                #[cfg(feature = "tls")]
                Security::Tls(tls) => {
                    let tls = tls.current(&self.port)?;
                    // In TLS 1.3, a client hears of its refusal only when it first reads.
                    let secured = async {
                        let (stream, credentials) = tls.secure(socket, dialled).await?;
                        let mut connection = greet(stream).await?;
                        connection.credentials = credentials;
                        Ok(connection)
                    };
                    (secured.await).map_err(|error| tls.explain(error, dialled.is_some()))
                }
            }
        };
        self.limit_handshake(handshake).await
    }

    async fn limit_handshake(
        &self,
        handshake: impl Future<Output = io::Result<Connection>>,
    ) -> io::Result<Connection> {
        within(
            self.settings.handshake_timeout,
            "the handshake has not ended",
            handshake,
        )
        .await
        .map_err(|error| match is_hang_up(&error) {
            true => io::Error::new(error.kind(), "the peer hung up during the handshake"),
            false => error,
        })
    }

    /// Returns when the connection ends, or one of a higher rank takes its place.
    pub(super) async fn serve(&self, connection: Connection, address: &str) -> io::Result<()> {
        let peer = connection.peer;
        let rank = connection.rank;
        let ended = CancellationToken::new();
        {
            let mut kept = self.kept();
            if peer == self.port.peer_id() || kept.get(&peer).is_some_and(|(kept, _)| *kept >= rank)
            {
                return Ok(());
            }
            if let Some((_, replaced)) = kept.insert(peer, (rank, ended.clone())) {
                replaced.cancel();
            }
        }
        let _keeping = Keeping {
            running: self,
            peer,
            rank,
            ended: &ended,
        };
        let outcome = ended
            .run_until_cancelled(connection.carry(&self.port, address, self.settings.idle_timeout))
            .await;
        outcome.unwrap_or(Ok(())).or_else(|error| {
            if is_hang_up(&error) {
                Ok(())
            } else {
                Err(error)
            }
        })
    }
}

/// Takes a connection off the list, also when its task is cancelled.
struct Keeping<'a> {
    running: &'a Connections,
    peer: PeerId,
    rank: u64,
    ended: &'a CancellationToken,
}

impl Drop for Keeping<'_> {
    fn drop(&mut self) {
        let mut kept = self.running.kept();
        if kept
            .get(&self.peer)
            .is_some_and(|(rank, _)| *rank == self.rank)
        {
            kept.remove(&self.peer);
        }
        self.ended.cancel();
    }
}

/// Neighbours stop, and close spare connections, so this is no problem by itself.
fn is_hang_up(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::UnexpectedEof | io::ErrorKind::ConnectionReset | io::ErrorKind::BrokenPipe
    )
}
