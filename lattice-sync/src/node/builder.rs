use std::{
    fmt, io,
    panic::{AssertUnwindSafe, catch_unwind},
    pin::Pin,
    sync::Arc,
    thread,
};

use lattice_core::{__private::Defaults, ReplicaId};

use super::{
    EngineHandle, Node, Replicated, StartError,
    command::Command,
    driver::Driver,
    loaded::Loaded,
    port::{Port, Starter, Transport, starter},
};
#[cfg(feature = "jetstream")]
use crate::store::SharedStore;
#[cfg(feature = "store")]
use crate::store::{IdSource, Store};
use crate::{Config, PeerId, engine::MAX_DOCUMENT_BYTES};

type Launching<T> = Pin<Box<dyn Future<Output = Result<Node<T>, StartError>> + Send>>;

/// Describes a [`Node`]. Without a store it lives in memory, and without a transport, alone.
#[must_use = "nothing runs until `start` is called"]
pub struct Builder<T> {
    document: String,
    config: Config,
    type_version: Option<u32>,
    fixed_id: Option<ReplicaId>,
    transports: Vec<Starter>,
    #[cfg(feature = "store")]
    store: Option<Store<T>>,
    #[cfg(feature = "store")]
    reuses_id: bool,
    #[cfg(feature = "jetstream")]
    shared_store: Option<Box<dyn SharedStore>>,
    /// Holds all that needs `T: Replicated`, so that a wrong `T` is reported once, by `Node::builder`.
    launch: fn(Self) -> Launching<T>,
}

impl<T> Node<T> {
    /// Starts to describe a node of the document with this name, which has at most 128 bytes.
    pub fn builder(document: impl Into<String>) -> Builder<T>
    where
        T: Replicated,
    {
        Builder::new(document.into())
    }
}

impl<T: Replicated> Builder<T> {
    fn new(document: String) -> Self {
        Self {
            document,
            config: Config::default(),
            type_version: None,
            fixed_id: None,
            transports: Vec::new(),
            #[cfg(feature = "store")]
            store: None,
            #[cfg(feature = "store")]
            reuses_id: false,
            #[cfg(feature = "jetstream")]
            shared_store: None,
            launch: |builder| Box::pin(builder.launch()),
        }
    }
}

impl<T> Builder<T> {
    /// The engine's settings. The node sets the events and the seed itself.
    pub fn config(self, config: Config) -> Self {
        Self { config, ..self }
    }

    /// The version of `T`, 0 by default. Nodes with different versions refuse each other, and a store
    /// of another version needs a migration. An added field needs no new version.
    pub fn type_version(self, version: u32) -> Self {
        Self {
            type_version: Some(version),
            ..self
        }
    }

    /// Adds a transport. A node may have several.
    pub fn transport(mut self, transport: impl Transport) -> Self {
        self.transports.push(starter(transport));
        self
    }

    /// Keeps the state in a [`Store`], or in the one at a path. Needs the feature `store`.
    #[cfg(feature = "store")]
    pub fn store(self, store: impl Into<Store<T>>) -> Self {
        Self {
            store: Some(store.into()),
            ..self
        }
    }

    #[cfg(feature = "jetstream")]
    pub(crate) fn shared_store(self, store: Box<dyn SharedStore>) -> Self {
        Self {
            shared_store: Some(store),
            ..self
        }
    }

    /// Writes as `id` at every start, instead of under a fresh id. Needs a store.
    ///
    /// Counters and causal contexts then stop growing with each restart, and the rights of a
    /// `BoundedCounter` survive it. In return, nothing is sent before it is on the disk. And the
    /// store must never be lost, restored or copied while the id is in use, or writes are lost. It
    /// remembers the id, and opens under another only with [`Store::take_over_from`].
    #[cfg(feature = "store")]
    pub fn fixed_id(self, id: ReplicaId) -> Self {
        Self {
            fixed_id: Some(id),
            ..self
        }
    }

    /// Writes under the id of the last run, if that ended in a [`shutdown`](EngineHandle::shutdown)
    /// that saved everything, and under a fresh id otherwise. Needs a store.
    ///
    /// Clean restarts then add nothing to counters and causal contexts, and writes do not wait for
    /// the disk. A copy of the file takes a fresh id. But a snapshot of the whole disk or machine
    /// cannot be told from the original: running one loses writes, as with a [fixed id](Self::fixed_id).
    #[cfg(feature = "store")]
    pub fn reuse_id(self) -> Self {
        Self {
            reuses_id: true,
            ..self
        }
    }

    /// Opens the store, starts the transports, and returns the running node. It does not wait for
    /// neighbours. Call it within a tokio runtime that lives as long as the node: the
    /// transports run there.
    ///
    /// # Errors
    ///
    /// If the store cannot be opened, or a transport cannot start.
    pub async fn start(self) -> Result<Node<T>, StartError> {
        (self.launch)(self).await
    }
}

impl<T: Replicated> Builder<T> {
    async fn launch(mut self) -> Result<Node<T>, StartError> {
        if cfg!(all(target_family = "wasm", target_os = "unknown")) {
            return refuse(
                "a lone node needs threads: in a browser, open the document from a `Repo`",
            );
        }
        let type_version = self.type_version.unwrap_or(self.config.type_version);
        if self.document.len() > MAX_DOCUMENT_BYTES {
            return refuse("a document's name has at most 128 bytes");
        }
        if let Some(fault) = Defaults::fault_in::<T>() {
            return refuse(&fault);
        }
        if !["", &self.document].contains(&&*self.config.document)
            || ![0, type_version].contains(&self.config.type_version)
        {
            return refuse("the `Config` names another document or type version than the builder");
        }
        let config = Config {
            seed: None,
            ..self.config.clone()
        }
        .document(self.document.clone())
        .type_version(type_version)
        .events(false);
        let loaded = self.load(&config).await?;

        let (port, inbox) = Port::new(PeerId::new(crate::platform::random()), &config);
        let cell = Arc::clone(&loaded.cell);
        let id = loaded.id;
        let wake = port.clone();
        cell.wake_driver
            .get_or_init(|| Box::new(move || wake.command(Command::Wake)));
        let driver = Driver::new(loaded.open(config, self.fixed_id.is_some()), inbox);
        spawn_engine(driver, port.clone()).map_err(StartError::Thread)?;

        let node = Node(Arc::new(EngineHandle {
            id,
            cell,
            port: port.clone(),
            attachment: None,
        }));
        for start in self.transports {
            if let Err(error) = start(port.clone()).await {
                // So that the caller can use the store and the ports again at once.
                let _ = node.engine().shutdown().await;
                return Err(StartError::Transport(error));
            }
        }
        Ok(node)
    }

    #[cfg(feature = "store")]
    async fn load(&mut self, config: &Config) -> Result<Loaded<T>, StartError> {
        let id_source = match (self.fixed_id, self.reuses_id) {
            (Some(_), true) => return refuse("choose one of `fixed_id` and `reuse_id`"),
            (Some(id), false) => IdSource::Fixed(id),
            (None, true) => IdSource::Reused,
            (None, false) => IdSource::Fresh,
        };
        #[cfg(feature = "jetstream")]
        if let Some(store) = self.shared_store.take() {
            let (None, IdSource::Fresh) = (&self.store, id_source) else {
                return refuse("`jetstream` goes with none of `store`, `fixed_id` and `reuse_id`");
            };
            let (loaded, follower) = super::follower::load(store, config).await?;
            self.transports.push(starter(follower));
            return Ok(loaded);
        }
        match (self.store.take(), id_source) {
            (Some(store), _) => super::saver::start(store, config, id_source).await,
            (None, IdSource::Fresh) => Ok(Loaded::in_memory()),
            (None, _) => refuse(
                "a fixed or reused id needs a store, or a restart would make its writes again",
            ),
        }
    }

    #[cfg(not(feature = "store"))]
    async fn load(&mut self, _: &Config) -> Result<Loaded<T>, StartError> {
        Ok(Loaded::in_memory())
    }
}

fn refuse<R>(reason: &str) -> Result<R, StartError> {
    Err(StartError::Settings {
        reason: reason.into(),
    })
}

/// Not generic, so that users do not compile the driver and a runtime for it.
fn spawn_engine(driver: Driver, port: Port) -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .build()?;
    let run = move || {
        if catch_unwind(AssertUnwindSafe(|| runtime.block_on(driver.run()))).is_err() {
            port.report_for_good(
                "engine",
                "the node has stopped after a panic in its engine's thread",
            );
        }
    };
    let thread = thread::Builder::new().name("lattice-engine".into());
    thread.spawn(run).map(drop)
}

impl<T> fmt::Debug for Builder<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("document", &self.document)
            .field("config", &self.config)
            .finish_non_exhaustive()
    }
}
