//! Accepting, dialling, and keeping one connection to each neighbour.

use std::{
    collections::HashMap,
    io,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tokio::{
    net::{TcpListener, TcpStream, lookup_host},
    sync::Semaphore,
    time::{Instant, sleep},
};
use tokio_util::sync::CancellationToken;

use super::{
    Address, Security, Settings,
    connection::{Connection, Stream, within},
};
use crate::{PeerId, transport::Port};

const FIRST_RETRY: Duration = Duration::from_millis(50);
const LONGEST_RETRY: Duration = Duration::from_secs(3);

pub(super) struct Running {
    settings: Settings,
    port: Port,
    places: Arc<Semaphore>,
    /// The rank of each neighbour's connection, and a token that is cancelled as it ends.
    kept: Mutex<HashMap<PeerId, (u64, CancellationToken)>>,
}

impl Running {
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
                    sleep(FIRST_RETRY).await;
                    continue;
                }
            };
            // By host, since each attempt comes from a new port.
            let host = format!("from {}", from.ip());
            let Ok(place) = Arc::clone(&self.places).try_acquire_owned() else {
                self.port.report(
                    host,
                    format_args!(
                        "refused, as {} connections are open",
                        self.settings.max_connections
                    ),
                );
                continue;
            };
            let running = Arc::clone(&self);
            self.port.spawn(async move {
                let outcome = match running.shake_hands(socket, None).await {
                    Ok(connection) => running.serve(connection, &from.to_string()).await,
                    Err(error) => Err(error),
                };
                if let Err(error) = outcome {
                    running.port.report(host, error);
                }
                drop(place);
            });
        }
    }

    pub(super) async fn keep_dialling(self: Arc<Self>, address: Address) {
        let (label, mut wait) = (address.to_string(), FIRST_RETRY);
        let mut rng = fastrand::Rng::with_seed(self.port.peer_id().get() ^ u64::from(address.port));
        for attempt in (0..=usize::MAX).cycle() {
            match self.dial(&address, attempt).await {
                // A name or a balancer can lead here once, and to a neighbour the next time.
                Ok(connection) if connection.peer == self.port.peer_id() => {}
                Ok(connection) => {
                    let (peer, since) = (connection.peer, Instant::now());
                    if let Err(error) = self.serve(connection, &label).await {
                        self.port.report(&label, error);
                    }
                    while let Some(ended) = self.kept_for(peer) {
                        ended.cancelled().await;
                    }
                    // A peer that greets and hangs up at once is backed off from too.
                    if since.elapsed() > wait {
                        wait = FIRST_RETRY;
                    }
                }
                Err(error) => self.port.report(&label, error),
            }
            // Jitter, so that nodes which lost a peer together do not return together.
            sleep(wait.mul_f64(0.5 + rng.f64() / 2.0)).await;
            wait = (wait * 2).min(LONGEST_RETRY);
        }
    }

    fn kept_for(&self, peer: PeerId) -> Option<CancellationToken> {
        self.kept().get(&peer).map(|(_, ended)| ended.clone())
    }

    async fn dial(&self, address: &Address, attempt: usize) -> io::Result<Connection> {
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
        self.shake_hands(socket, Some(&address.host)).await
    }

    /// `dialled` is the host's name, at the end that dialled.
    #[cfg_attr(not(feature = "tls"), expect(unused_variables))]
    async fn shake_hands(
        &self,
        socket: TcpStream,
        dialled: Option<&str>,
    ) -> io::Result<Connection> {
        socket.set_nodelay(true)?;
        let handshake = async {
            let stream: Box<dyn Stream> = match &self.settings.security {
                Security::Loopback | Security::Insecure => Box::new(socket),
                #[cfg(feature = "tls")]
                Security::Tls(tls) => tls.secure(socket, dialled).await?,
            };
            Connection::greet(stream, &self.port, self.settings.idle_timeout).await
        };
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
    async fn serve(&self, connection: Connection, address: &str) -> io::Result<()> {
        let (peer, rank, ended) = (connection.peer, connection.rank, CancellationToken::new());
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
        let outcome = ended
            .run_until_cancelled(connection.carry(&self.port, address, self.settings.idle_timeout))
            .await;
        self.kept()
            .retain(|kept_peer, (kept, _)| (*kept_peer, *kept) != (peer, rank));
        ended.cancel();
        outcome.unwrap_or(Ok(())).or_else(|error| {
            if is_hang_up(&error) {
                Ok(())
            } else {
                Err(error)
            }
        })
    }
}

/// Neighbours stop, and close spare connections, so this is no problem by itself.
fn is_hang_up(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::UnexpectedEof | io::ErrorKind::ConnectionReset | io::ErrorKind::BrokenPipe
    )
}
