//! What stands between a node and its server.

use std::{
    net::SocketAddr,
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    task::JoinSet,
};
use tokio_rustls::{
    TlsAcceptor,
    rustls::{
        ServerConfig,
        crypto::aws_lc_rs,
        pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    },
};

/// A relay on loopback, which ends with its connections when it is dropped.
pub struct Relay {
    pub address: SocketAddr,
    counts: Arc<Counts>,
    _task: JoinSet<()>,
}

/// Connections are numbered from 0, as they come.
#[derive(Default)]
struct Counts {
    accepted: AtomicUsize,
    /// Connections below these numbers lose what they carry, and stay open.
    mute_upwards: AtomicUsize,
    mute_downwards: AtomicUsize,
}

async fn carry(
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
    is_mute: impl Fn() -> bool,
) {
    let mut buffer = [0; 4096];
    while let Ok(len @ 1..) = from.read(&mut buffer).await {
        if !is_mute() && to.write_all(&buffer[..len]).await.is_err() {
            return;
        }
    }
}

impl Relay {
    pub async fn to(target: SocketAddr) -> Self {
        Self::new(Duration::MAX, move |_| target).await
    }

    /// Leads each connection where `route` says for its number, and cuts it after `lifetime`.
    pub async fn new(
        lifetime: Duration,
        mut route: impl FnMut(usize) -> SocketAddr + Send + 'static,
    ) -> Self {
        let (mut relay, listener) = Self::bind().await;
        let counts = Arc::clone(&relay.counts);
        relay._task.spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((mut near, _)) = listener.accept().await {
                let number = counts.accepted.fetch_add(1, SeqCst);
                let Ok(mut far) = TcpStream::connect(route(number)).await else {
                    continue;
                };
                let counts = Arc::clone(&counts);
                connections.spawn(async move {
                    let (from_near, to_near) = near.split();
                    let (from_far, to_far) = far.split();
                    let is_below = |limit: &AtomicUsize| number < limit.load(SeqCst);
                    tokio::select! {
                        () = carry(from_near, to_far, || is_below(&counts.mute_upwards)) => {}
                        () = carry(from_far, to_near, || is_below(&counts.mute_downwards)) => {}
                        () = tokio::time::sleep(lifetime) => {}
                    }
                });
            }
        });
        relay
    }

    /// Takes TLS from clients, and passes plain text to `target`.
    pub async fn ending_tls(certificate: &Path, key: &Path, target: SocketAddr) -> Self {
        let config = ServerConfig::builder_with_provider(Arc::new(aws_lc_rs::default_provider()))
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(
                vec![CertificateDer::from_pem_file(certificate).unwrap()],
                PrivateKeyDer::from_pem_file(key).unwrap(),
            );
        let acceptor = TlsAcceptor::from(Arc::new(config.unwrap()));
        let (mut relay, listener) = Self::bind().await;
        relay._task.spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((near, _)) = listener.accept().await {
                let handshake = acceptor.accept(near);
                connections.spawn(async move {
                    let mut near = handshake.await?;
                    let mut far = TcpStream::connect(target).await?;
                    tokio::io::copy_bidirectional(&mut near, &mut far).await
                });
            }
        });
        relay
    }

    async fn bind() -> (Self, TcpListener) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let relay = Self {
            address: listener.local_addr().unwrap(),
            counts: Arc::default(),
            _task: JoinSet::new(),
        };
        (relay, listener)
    }

    pub fn accepted(&self) -> usize {
        self.counts.accepted.load(SeqCst)
    }

    /// The present connections carry nothing more to the server. Later ones work.
    pub fn mute_upwards(&self) {
        self.counts.mute_upwards.store(self.accepted(), SeqCst);
    }

    pub fn mute_downwards(&self) {
        self.counts.mute_downwards.store(self.accepted(), SeqCst);
    }
}
