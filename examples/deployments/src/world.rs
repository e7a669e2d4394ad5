//! The hosts of one deployment, and what a user or an operator can do with each.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

use fastrand::Rng;
use lattice_core::prelude::*;
use lattice_sync::{
    __Simulation as Simulation, Node, PeerId, Repo,
    node::NodeError,
    repo::{Access, Limits, RepoError},
    transport::Port,
};
use tokio::{task::JoinSet, time::sleep};

use crate::{
    Fault,
    link::{Link, Socket, Weather},
    lock,
    notes::{Notes, Token, Touchy},
    oracle::{Oracle, SERVERS, Violation, Write},
    shape::{Role, Shape},
    store::{Connection, Store},
};

pub struct World {
    pub rng: Rng,
    pub shape: Shape,
    fault: Option<Fault>,
    pub oracle: Arc<Mutex<Oracle>>,
    pub weather: Arc<Weather>,
    /// The servers', and then each user's.
    pub stores: Vec<Option<Arc<Mutex<Store>>>>,
    /// The servers, and then the clients.
    pub places: Vec<Place>,
    /// What the servers' hooks answer for each user.
    pub access: Arc<Mutex<Vec<Access>>>,
    starts: u64,
}

/// Where a host runs: a server, a device or a tab.
pub struct Place {
    /// `None` for a server.
    pub user: Option<usize>,
    pub host: Option<Process>,
    /// For a client: its server, and the connection.
    pub link: Option<(usize, Link)>,
}

/// One start of a repo.
pub struct Process {
    pub number: u64,
    pub repo: Repo,
    port: Port,
    pub open: BTreeMap<String, Node<Notes>>,
    /// Calls that have not returned yet. They end with the host.
    pub calls: JoinSet<()>,
}

impl Place {
    pub fn store(&self) -> usize {
        self.user.map_or(SERVERS, |user| user + 1)
    }
}

impl World {
    pub async fn new(seed: u64, fault: Option<Fault>) -> Self {
        let mut rng = Rng::with_seed(seed);
        let shape = Shape::draw(&mut rng);
        tracing::info!("{shape:?}");
        let oracle = Arc::<Mutex<Oracle>>::default();
        let styles = [shape.server_store]
            .into_iter()
            .chain(shape.users.iter().map(|user| user.store));
        let store_of = |(number, style): (_, Option<_>)| {
            Some(Store::new(number, style?, rng.fork(), Arc::clone(&oracle)))
        };
        let stores = styles.enumerate().map(store_of).collect();
        let tabs = (shape.users.iter().enumerate())
            .flat_map(|(number, user)| vec![Some(number); user.tabs]);
        let users = vec![None; shape.servers].into_iter().chain(tabs);
        let access = shape.users.iter().map(|user| match user.role {
            Role::Writer => Access::Write,
            Role::Reader | Role::Changing => Access::Read,
        });
        let mut world = Self {
            places: users
                .map(|user| Place {
                    user,
                    host: None,
                    link: None,
                })
                .collect(),
            access: Arc::new(Mutex::new(access.collect())),
            rng,
            shape,
            fault,
            oracle,
            weather: Arc::default(),
            stores,
            starts: 0,
        };
        world.start_and_connect_all().await;
        world
    }

    pub fn oracle(&self) -> MutexGuard<'_, Oracle> {
        lock(&self.oracle)
    }

    pub fn verdict(&self) -> Result<(), Violation> {
        self.oracle().violation.clone().map_or(Ok(()), Err)
    }

    pub fn names(&self) -> Vec<String> {
        (0..self.shape.documents)
            .map(|number| format!("notes/{number}"))
            .collect()
    }

    pub async fn start_and_connect_all(&mut self) {
        for place in 0..self.places.len() {
            self.start(place).await;
            if self.places[place].link.is_none() {
                self.connect(place);
            }
        }
    }

    /// Starts the host, unless it runs or its store fails.
    pub async fn start(&mut self, place: usize) {
        if self.places[place].host.is_some() {
            return;
        }
        self.starts += 1;
        let (number, socket) = (self.starts, Socket::default());
        let simulation = Simulation {
            seed: self.rng.u64(..),
            fault: self.fault,
        };
        let mut builder = (Repo::builder()
            .__simulated(simulation)
            .kind::<Notes>("notes/"))
        .transport(socket.clone())
        .idle_bytes([0, 0, 10_000, 1 << 30][self.rng.usize(..4)]);
        let store = self.stores[self.places[place].store()].clone();
        if let Some(store) = store.clone() {
            builder = builder.storage(Connection {
                store,
                host: number,
            });
        }
        builder = match self.places[place].user {
            Some(user) if self.shape.users[user].reuses_id => builder
                .token(user.to_string())
                .reuse_id()
                .kind::<GSet<u8>>("touchy/"),
            Some(user) => builder.token(user.to_string()).kind::<GSet<u8>>("touchy/"),
            None => {
                let access = Arc::clone(&self.access);
                let delay = Duration::from_millis(self.rng.u64(..20));
                let limits = Limits::default()
                    .document_bytes(self.shape.document_bytes.unwrap_or(usize::MAX))
                    .documents(self.shape.max_documents.unwrap_or(usize::MAX));
                let builder = builder
                    .kind::<GSet<Touchy>>("touchy/")
                    .limits(limits)
                    .access(move |visitor, _| {
                        let user: usize = visitor
                            .token()
                            .and_then(|it| it.parse().ok())
                            .expect("a client has a token");
                        // The answer may be out of date by the time that it is given.
                        let answer = lock(&access)[user];
                        async move {
                            sleep(delay).await;
                            answer
                        }
                    });
                if self.shape.servers_ask {
                    builder
                } else {
                    builder.serve_only()
                }
            }
        };
        match builder.start().await {
            Ok(repo) => {
                let port = socket.0.get().expect("the transport has started").clone();
                tracing::info!(place, peer_id = port.peer_id().get() % 1000, "started");
                let (open, calls) = (BTreeMap::new(), JoinSet::new());
                self.places[place].host = Some(Process {
                    number,
                    repo,
                    port,
                    open,
                    calls,
                });
            }
            Err(_) => store
                .into_iter()
                .for_each(|store| lock(&store).cut_off(number)),
        }
    }

    /// From this moment on, nothing that the host does reaches its store or a peer.
    pub fn crash(&mut self, place: usize) {
        let Some(host) = self.places[place].host.take() else {
            return;
        };
        tracing::info!(place, "gone");
        if let Some(store) = &self.stores[self.places[place].store()] {
            lock(store).cut_off(host.number);
        }
        self.places[place].link = None;
        for client in &mut self.places {
            client.link.take_if(|(server, _)| *server == place);
        }
    }

    /// Connects a client to any server, in place of the connection that it has.
    pub fn connect(&mut self, client: usize) {
        let server = self.rng.usize(..self.shape.servers);
        let end = |place: usize| {
            let port = &self.places[place].host.as_ref()?.port;
            let name = if self.shape.keeps_names {
                PeerId::new(place as u64)
            } else {
                port.peer_id()
            };
            Some((name, port))
        };
        if let (Some(near), Some(far), Some(_)) =
            (end(client), end(server), self.places[client].user)
        {
            tracing::info!(client, server, "connecting");
            let link = Link::between([near, far], &self.shape, &self.weather, &mut self.rng);
            self.places[client].link = Some((server, link));
        }
    }

    /// A handle, which is kept open if it is to be. `None` if the host is down, or its store fails.
    pub async fn open(&mut self, place: usize, name: &str, keeps: bool) -> Option<Node<Notes>> {
        let host = self.places[place].host.as_mut()?;
        let opened = host.repo.open::<Notes>(name).await;
        if let Err(RepoError::Node(error)) = &opened {
            note_error(&self.oracle, error);
        }
        let node = opened.ok()?;
        if keeps {
            host.open.insert(name.into(), node.clone());
        }
        Some(node)
    }

    /// Adds an item with this much padding, or with `None` removes those that `is_doomed` picks.
    pub fn write(
        &mut self,
        place: usize,
        name: &str,
        node: &Node<Notes>,
        padding: Option<usize>,
        mut is_doomed: impl FnMut(Token, &str) -> bool,
    ) {
        let Place {
            user,
            host: Some(host),
            ..
        } = &self.places[place]
        else {
            return;
        };
        let mut oracle = lock(&self.oracle);
        let token = oracle.next_token();
        let before = node.state();
        let dot = node.mutate(|notes, me| {
            for item in before
                .items
                .iter()
                .filter(|(token, padding)| is_doomed(*token, padding))
            {
                oracle.removed.insert(item.0);
                notes.items.remove(item);
            }
            padding.map(|padding| notes.add(me, token, padding))
        });
        tracing::info!(place, name, token, ?dot, padding, "writing");
        oracle.note_write(Write {
            document: name.into(),
            delta: node.state().delta(&before),
            host: host.number,
            user: *user,
            dot: dot.expect("the write is an inflation"),
            is_allowed: user.is_none_or(|user| lock(&self.access)[user] == Access::Write),
            is_withdrawn: false,
        });
    }

    /// It holds on every server once this returns.
    pub async fn set_access(&mut self, user: usize, access: Access) {
        tracing::info!(user, ?access, "changing access");
        lock(&self.access)[user] = access;
        if access == Access::Write {
            let mut oracle = self.oracle();
            let theirs = oracle
                .writes
                .iter_mut()
                .filter(|write| write.user == Some(user));
            theirs.for_each(|write| write.is_allowed = true);
        }
        for server in self.places[..self.shape.servers]
            .iter()
            .flat_map(|it| &it.host)
        {
            if let Err(RepoError::Node(error)) = server.repo.recheck_access().await {
                note_error(&self.oracle, &error);
            }
        }
    }
}

/// A store may fail, but a host that is running does not stop.
pub fn note_error(oracle: &Mutex<Oracle>, error: &NodeError) {
    let is_provoked =
        matches!(error, NodeError::Panicked { document, .. } if document.starts_with("touchy/"));
    let is_deleted = error.to_string().contains("was deleted before");
    if !is_provoked && !is_deleted && !matches!(error, NodeError::Storage(_)) {
        lock(oracle).report(Violation::Stopped(error.to_string()));
    }
}
