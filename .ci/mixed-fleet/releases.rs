//! The same node and the same bare replica in both releases, behind common traits.

use std::{collections::BTreeSet, net::SocketAddr, path::PathBuf, pin::Pin, time::Duration};

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Release {
    Old,
    New,
}

/// The first release's nodes run an earlier version of the application, without `Sticker`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum OldItem {
    Note(String),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum NewItem {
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
}

type Waiting<'a, R> = Pin<Box<dyn Future<Output = R> + 'a>>;

pub trait Member {
    fn address(&self) -> SocketAddr;
    fn edit(&self, added: &[String], removed: &[String]);
    /// Each item as `Debug` prints it.
    fn items(&self) -> BTreeSet<String>;
    fn problems(&self) -> Waiting<'_, Vec<String>>;
    fn synced(&self) -> Waiting<'_, ()>;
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

macro_rules! release {
    ($name:ident, $core:ident, $sync:ident, $item:ident) => {
        mod $name {
            use $core::prelude::*;
            use $sync::{
                Config, Node, PeerId, Replica, Strategy,
                transport::{Nats, Tcp},
            };

            use super::*;

            const PEER: PeerId = PeerId::new(0);

            pub async fn start(setup: Setup) -> Box<dyn Member> {
                let mut tcp = Tcp::loopback().listen("127.0.0.1:0").unwrap();
                let address = tcp.local_addrs()[0];
                for other in setup.dial {
                    tcp = tcp.dial(other).unwrap();
                }
                let mut builder = Node::<ORSet<$item>>::builder("fleet").transport(tcp);
                if let Some(url) = setup.broker {
                    builder = builder.transport(Nats::new(url));
                }
                if let Some(path) = setup.store {
                    builder = builder.store(path);
                }
                if setup.is_spanning {
                    builder = builder.config(Config::default().strategy(Strategy::Spanning));
                }
                Box::new((builder.start().await.unwrap(), address))
            }

            impl Member for (Node<ORSet<$item>>, SocketAddr) {
                fn address(&self) -> SocketAddr {
                    self.1
                }

                fn edit(&self, added: &[String], removed: &[String]) {
                    let edit = |set: &mut ORSet<$item>, me| {
                        added
                            .iter()
                            .for_each(|text| set.insert(me, text.as_str().into()));
                        removed
                            .iter()
                            .for_each(|text| set.remove(&$item::from(text.as_str())));
                    };
                    self.0.mutate(edit).unwrap();
                }

                fn items(&self) -> BTreeSet<String> {
                    self.0
                        .state()
                        .iter()
                        .map(|item| format!("{item:?}"))
                        .collect()
                }

                fn problems(&self) -> Waiting<'_, Vec<String>> {
                    Box::pin(async {
                        let peers = self.0.engine().peers().await.into_iter();
                        let connected = peers.filter(|peer| peer.is_connected);
                        connected
                            .filter_map(|peer| Some(peer.problem?.to_string()))
                            .collect()
                    })
                }

                fn synced(&self) -> Waiting<'_, ()> {
                    Box::pin(async { self.0.engine().synced().await.unwrap() })
                }

                fn stop(&self) -> Waiting<'_, ()> {
                    Box::pin(async { self.0.engine().shutdown().await.unwrap() })
                }
            }

            pub fn bare(seed: u64) -> Box<dyn Bare> {
                let config = Config::default().seed(seed).max_frame_bytes(2000);
                let mut replica = Replica::with_config(seed.into(), ORSet::<$item>::new(), config);
                replica.engine_mut().connect(PEER);
                Box::new(replica)
            }

            impl Bare for Replica<ORSet<$item>> {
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
        }
    };
}

release!(old, old_core, old_sync, OldItem);
release!(new, new_core, new_sync, NewItem);

impl Release {
    pub async fn start(self, setup: Setup) -> Box<dyn Member> {
        match self {
            Self::Old => old::start(setup).await,
            Self::New => new::start(setup).await,
        }
    }

    pub fn bare(self, seed: u64) -> Box<dyn Bare> {
        match self {
            Self::Old => old::bare(seed),
            Self::New => new::bare(seed),
        }
    }
}
