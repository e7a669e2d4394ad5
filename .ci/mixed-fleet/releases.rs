//! The same node, bare replica and repo in every release, behind common traits.

use std::{collections::BTreeSet, net::SocketAddr, path::PathBuf, pin::Pin, time::Duration};

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Release {
    First,
    Second,
    /// This tree.
    New,
}

pub const OLD: [Release; 2] = [Release::First, Release::Second];

/// The old releases run an earlier version of the application, without `Sticker`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum OldItem {
    Note(String),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum NewItem {
    Note(String),
    Sticker,
}

pub const STICKER: &str = "a sticker";

impl From<&str> for OldItem {
    fn from(text: &str) -> Self {
        Self::Note(text.into())
    }
}

impl From<&str> for NewItem {
    fn from(text: &str) -> Self {
        match text {
            STICKER => Self::Sticker,
            _ => Self::Note(text.into()),
        }
    }
}

#[derive(Clone, Default)]
pub struct Setup {
    pub dial: Vec<SocketAddr>,
    pub broker: Option<String>,
    pub store: Option<PathBuf>,
    pub is_spanning: bool,
    /// The broker of a JetStream store. The first release has neither this nor the next.
    pub stream: Option<String>,
    pub reuses_id: bool,
}

/// How a repo meets its peers.
#[derive(Clone, Debug, Default)]
pub enum Way {
    #[default]
    Offline,
    ListenTcp,
    DialTcp(SocketAddr),
    ListenWebSocket,
    DialWebSocket(SocketAddr),
    Nats(String),
}

#[derive(Clone, Default)]
pub struct RepoSetup {
    pub way: Way,
    pub store: Option<PathBuf>,
    /// The broker of a JetStream store.
    pub stream: Option<String>,
    /// A server unloads what is idle. It lets the token `reader` only read, and `stranger` do nothing.
    pub is_server: bool,
    pub token: Option<&'static str>,
}

type Waiting<'a, R> = Pin<Box<dyn Future<Output = R> + 'a>>;

/// A single node, or a document of a repo.
pub trait Member {
    fn address(&self) -> SocketAddr;
    fn id(&self) -> u64;
    fn edit(&self, added: &[String], removed: &[String]);
    /// Each item as `Debug` prints it.
    fn items(&self) -> BTreeSet<String>;
    fn problems(&self) -> Waiting<'_, Vec<String>>;
    fn synced(&self) -> Waiting<'_, ()>;
    fn catch_ups(&self) -> Waiting<'_, u64>;
    fn flush(&self) -> Waiting<'_, ()>;
    fn compact(&self) -> Waiting<'_, ()>;
    fn stop(&self) -> Waiting<'_, ()>;
}

pub trait AnyRepo {
    /// How a client reaches this repo.
    fn way_in(&self) -> Way;
    fn open<'a>(&'a self, name: &'a str) -> Waiting<'a, Box<dyn Member>>;
    fn list(&self) -> Waiting<'_, Vec<String>>;
    fn loaded_documents(&self) -> Waiting<'_, usize>;
    fn undelivered_documents(&self) -> Waiting<'_, usize>;
    fn bytes_sent(&self) -> Waiting<'_, u64>;
    fn problems(&self) -> Waiting<'_, Vec<String>>;
    fn stop(&self) -> Waiting<'_, ()>;
}

/// A replica with one neighbour.
pub trait Bare {
    fn insert(&mut self, text: &str);
    fn len(&self) -> usize;
    fn reconnect(&mut self);
    fn frames(&mut self, now: Duration) -> Vec<Vec<u8>>;
    fn handle(&mut self, now: Duration, frame: &[u8]);
    fn is_quiet(&self) -> bool;
}

/// The module around it supplies `with_later_settings` and `compact`.
macro_rules! nodes {
    ($core:ident, $sync:ident, $item:ident) => {
        use $core::prelude::*;
        use $sync::{
            Config, Node, PeerId, Replica, Strategy,
            node::{Builder, PeerStatus},
            transport::{Nats, Tcp},
        };

        const PEER: PeerId = PeerId::new(0);

        type Items = ORSet<$item>;

        pub struct Running {
            pub node: Node<Items>,
            address: Option<SocketAddr>,
        }

        fn problems_of(peers: Vec<PeerStatus>) -> Vec<String> {
            let connected = peers.into_iter().filter(|peer| peer.is_connected);
            connected
                .filter_map(|peer| Some(peer.problem?.to_string()))
                .collect()
        }

        pub async fn start(setup: Setup) -> Running {
            let builder = with_later_settings(Node::builder("fleet"), &setup);
            let mut tcp = Tcp::loopback().listen("127.0.0.1:0").unwrap();
            let address = Some(tcp.local_addrs()[0]);
            for other in setup.dial {
                tcp = tcp.dial(other).unwrap();
            }
            let mut builder = builder.transport(tcp);
            if let Some(url) = setup.broker {
                builder = builder.transport(Nats::new(url));
            }
            if let Some(path) = setup.store {
                builder = builder.store(path);
            }
            if setup.is_spanning {
                builder = builder.config(Config::default().strategy(Strategy::Spanning));
            }
            let node = builder.start().await.unwrap();
            Running { node, address }
        }

        impl Member for Running {
            fn address(&self) -> SocketAddr {
                self.address.expect("only a single node listens")
            }

            fn id(&self) -> u64 {
                self.node.engine().id().get()
            }

            fn edit(&self, added: &[String], removed: &[String]) {
                let edit = |set: &mut Items, me| {
                    added
                        .iter()
                        .for_each(|text| set.insert(me, text.as_str().into()));
                    removed
                        .iter()
                        .for_each(|text| set.remove(&$item::from(text.as_str())));
                };
                self.node.mutate(edit).unwrap();
            }

            fn items(&self) -> BTreeSet<String> {
                self.node
                    .state()
                    .iter()
                    .map(|item| format!("{item:?}"))
                    .collect()
            }

            fn problems(&self) -> Waiting<'_, Vec<String>> {
                Box::pin(async { problems_of(self.node.engine().peers().await) })
            }

            fn synced(&self) -> Waiting<'_, ()> {
                Box::pin(async { self.node.engine().synced().await.unwrap() })
            }

            fn catch_ups(&self) -> Waiting<'_, u64> {
                Box::pin(async {
                    let peers = self.node.engine().peers().await.into_iter();
                    let links = peers.filter_map(|peer| peer.link);
                    links
                        .map(|link| link.traffic.catch_ups)
                        .reduce(u64::max)
                        .expect("it has no link")
                })
            }

            fn flush(&self) -> Waiting<'_, ()> {
                Box::pin(async { self.node.flush().await.unwrap() })
            }

            fn compact(&self) -> Waiting<'_, ()> {
                Box::pin(compact(&self.node))
            }

            fn stop(&self) -> Waiting<'_, ()> {
                Box::pin(async { self.node.engine().shutdown().await.unwrap() })
            }
        }

        pub fn bare(seed: u64) -> Box<dyn Bare> {
            let config = Config::default().seed(seed).max_frame_bytes(2000);
            let mut replica = Replica::with_config(seed.into(), Items::new(), config);
            replica.engine_mut().connect(PEER);
            Box::new(replica)
        }

        impl Bare for Replica<Items> {
            fn insert(&mut self, text: &str) {
                self.mutate(|set, me| set.insert(me, text.into())).unwrap();
            }

            fn len(&self) -> usize {
                self.state().len()
            }

            fn reconnect(&mut self) {
                self.engine_mut().disconnect(PEER);
                self.engine_mut().connect(PEER);
            }

            fn frames(&mut self, now: Duration) -> Vec<Vec<u8>> {
                self.handle_timeout(now);
                std::iter::from_fn(|| Some(self.poll_frame(now)?.bytes)).collect()
            }

            fn handle(&mut self, now: Duration, frame: &[u8]) {
                self.handle_frame(now, PEER, frame).unwrap();
            }

            fn is_quiet(&self) -> bool {
                self.engine().is_caught_up(PEER) && self.poll_timeout().is_none()
            }
        }
    };
}

/// What the second release added.
macro_rules! repos {
    ($sync:ident) => {
        use $sync::{
            Repo,
            jetstream::JetStream,
            repo::Access,
            transport::{WebSocket, WebSocketServer},
        };

        fn with_later_settings(mut builder: Builder<Items>, setup: &Setup) -> Builder<Items> {
            if let Some(url) = &setup.stream {
                builder = builder.jetstream(JetStream::new(Nats::new(url)));
            }
            if setup.reuses_id {
                builder = builder.reuse_id();
            }
            builder
        }

        async fn compact(node: &Node<Items>) {
            node.engine().compact().await.unwrap();
        }

        pub struct RunningRepo {
            pub repo: Repo,
            way_in: Way,
        }

        pub async fn start_repo(setup: RepoSetup) -> Result<RunningRepo, String> {
            let mut builder = Repo::builder().kind::<Items>("");
            let mut way_in = Way::Offline;
            builder = match setup.way {
                Way::Offline => builder,
                Way::ListenTcp => {
                    let tcp = Tcp::loopback().listen("127.0.0.1:0").unwrap();
                    way_in = Way::DialTcp(tcp.local_addrs()[0]);
                    builder.transport(tcp)
                }
                Way::DialTcp(address) => builder.transport(Tcp::loopback().dial(address).unwrap()),
                Way::ListenWebSocket => {
                    let sockets = WebSocketServer::loopback();
                    let router = axum::Router::new().route("/", sockets.endpoint().route());
                    let service = router.into_make_service_with_connect_info::<SocketAddr>();
                    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
                    way_in = Way::DialWebSocket(listener.local_addr().unwrap());
                    tokio::spawn(async { axum::serve(listener, service).await });
                    builder.transport(sockets)
                }
                Way::DialWebSocket(address) => {
                    builder.transport(WebSocket::new(format!("ws://{address}")).unwrap())
                }
                Way::Nats(url) => {
                    way_in = Way::Nats(url.clone());
                    builder.transport(Nats::new(url))
                }
            };
            if let Some(path) = setup.store {
                builder = builder.store(path);
            }
            if let Some(url) = setup.stream {
                builder = builder.jetstream(JetStream::new(Nats::new(url)));
            }
            if let Some(token) = setup.token {
                builder = builder.token(token);
            }
            if setup.is_server {
                builder = builder.serve_only().idle_bytes(0);
                builder = builder.access(async |visitor, _| match visitor.token() {
                    Some("reader") => Access::Read,
                    Some("stranger") => Access::None,
                    _ => Access::Write,
                });
            }
            let repo = builder.start().await.map_err(|error| error.to_string())?;
            Ok(RunningRepo { repo, way_in })
        }

        impl RunningRepo {
            pub async fn document(&self, name: &str) -> Running {
                let node = self.repo.open(name).await.unwrap();
                Running {
                    node,
                    address: None,
                }
            }
        }

        impl AnyRepo for RunningRepo {
            fn way_in(&self) -> Way {
                self.way_in.clone()
            }

            fn open<'a>(&'a self, name: &'a str) -> Waiting<'a, Box<dyn Member>> {
                Box::pin(async { Box::new(self.document(name).await) as Box<dyn Member> })
            }

            fn list(&self) -> Waiting<'_, Vec<String>> {
                Box::pin(async { self.repo.list("").await.unwrap() })
            }

            fn loaded_documents(&self) -> Waiting<'_, usize> {
                Box::pin(async { self.repo.stats().await.unwrap().loaded_documents })
            }

            fn undelivered_documents(&self) -> Waiting<'_, usize> {
                Box::pin(async { self.repo.stats().await.unwrap().undelivered_documents })
            }

            fn bytes_sent(&self) -> Waiting<'_, u64> {
                Box::pin(async { self.repo.stats().await.unwrap().bytes_sent })
            }

            fn problems(&self) -> Waiting<'_, Vec<String>> {
                Box::pin(async { problems_of(self.repo.peers().await) })
            }

            fn stop(&self) -> Waiting<'_, ()> {
                Box::pin(async { self.repo.shutdown().await.unwrap() })
            }
        }
    };
}

mod first {
    use super::*;

    nodes!(first_core, first_sync, OldItem);

    fn with_later_settings(builder: Builder<Items>, setup: &Setup) -> Builder<Items> {
        assert!(setup.stream.is_none() && !setup.reuses_id);
        builder
    }

    async fn compact(_: &Node<Items>) {
        panic!("the first release compacts only by itself");
    }
}

mod second {
    use super::*;

    nodes!(second_core, second_sync, OldItem);
    repos!(second_sync);
}

pub mod new {
    use super::*;

    nodes!(lattice_core, lattice_sync, NewItem);
    repos!(lattice_sync);
}

impl Release {
    pub async fn start(self, setup: Setup) -> Box<dyn Member> {
        match self {
            Self::First => Box::new(first::start(setup).await),
            Self::Second => Box::new(second::start(setup).await),
            Self::New => Box::new(new::start(setup).await),
        }
    }

    pub fn bare(self, seed: u64) -> Box<dyn Bare> {
        match self {
            Self::First => first::bare(seed),
            Self::Second => second::bare(seed),
            Self::New => new::bare(seed),
        }
    }

    pub async fn try_repo(self, setup: RepoSetup) -> Result<Box<dyn AnyRepo>, String> {
        Ok(match self {
            Self::First => panic!("the first release has no repos"),
            Self::Second => Box::new(second::start_repo(setup).await?),
            Self::New => Box::new(new::start_repo(setup).await?),
        })
    }

    pub async fn repo(self, setup: RepoSetup) -> Box<dyn AnyRepo> {
        self.try_repo(setup).await.unwrap()
    }
}
