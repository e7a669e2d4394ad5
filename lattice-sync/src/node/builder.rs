use std::{fmt, pin::Pin, sync::Arc};

#[cfg(feature = "store")]
use lattice_core::ReplicaId;

#[cfg(feature = "store")]
use super::stored::{Keeping, Place};
use super::{Node, NodeError, Replicated, StartError};
#[cfg(feature = "store")]
use crate::store::Store;
use crate::{
    Config,
    engine::MAX_DOCUMENT_BYTES,
    error::LoadError,
    host::{
        document::Request,
        driver::Host,
        kind::{AnyKind, Kind, Kinds},
        port::{Starter, Transport, starter},
        settings::{Settings, Single},
        shard::event::{DocumentEvent, Event, OpenedDocument},
        store_calls::Opener,
    },
    storage::Memory,
};

type Launching<T> = Pin<Box<dyn Future<Output = Result<Node<T>, StartError>> + Send>>;

/// Describes a [`Node`]. Without a store it lives in memory, and without a transport, alone.
#[must_use = "nothing runs until `start` is called"]
pub struct Builder<T> {
    pub(crate) document: String,
    config: Config,
    type_version: Option<u32>,
    transports: Vec<Starter>,
    #[cfg(feature = "store")]
    store: Option<Store<T>>,
    #[cfg(feature = "store")]
    keeping: Keeping,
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
            transports: Vec::new(),
            #[cfg(feature = "store")]
            store: None,
            #[cfg(feature = "store")]
            keeping: Keeping::default(),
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

    /// `name_in_errors` says where the document is.
    #[cfg(feature = "jetstream")]
    pub(crate) fn shared_storage(
        mut self,
        name_in_errors: String,
        storage: impl crate::storage::Storage,
    ) -> Self {
        self.keeping.shared = Some((name_in_errors, Opener::new(storage, true)));
        self
    }

    /// Writes as `id` at every start, instead of under a fresh id. Needs a store.
    ///
    /// Counters and causal contexts then stop growing with each restart, and the rights of a
    /// `BoundedCounter` survive it. In return, nothing is sent before it is on the disk. And the
    /// store must never be lost, restored or copied while the id is in use, or writes are lost. It
    /// remembers the id, and opens under another only with [`Store::take_over_from`].
    #[cfg(feature = "store")]
    pub fn fixed_id(mut self, id: ReplicaId) -> Self {
        self.keeping.fixed_id = Some(id);
        self
    }

    /// Writes under the id of the last run, if that ended in a [`shutdown`](crate::node::EngineHandle::shutdown)
    /// that saved everything, and under a fresh id otherwise. Needs a store.
    ///
    /// Clean restarts then add nothing to counters and causal contexts, and writes do not wait for
    /// the disk. A copy of the file takes a fresh id. But a snapshot of the whole disk or machine
    /// cannot be told from the original: running one loses writes, as with a [fixed id](Self::fixed_id).
    #[cfg(feature = "store")]
    pub fn reuse_id(mut self) -> Self {
        self.keeping.reuses_id = true;
        self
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
    async fn launch(self) -> Result<Node<T>, StartError> {
        let type_version = self.type_version.unwrap_or(self.config.type_version);
        #[cfg_attr(not(feature = "store"), expect(unused_mut))]
        let mut kind = Kind::<T>::new("").type_version(type_version);
        #[cfg(feature = "store")]
        let file = self.store.map(|store| {
            kind.migrations = store.migrations;
            (store.path, store.previous_id)
        });
        #[cfg(feature = "store")]
        if kind.migrations.contains_key(&type_version) {
            return refuse("a migration starts from the node's own version: raise `type_version`");
        }
        let launch = Launch {
            document: self.document,
            config: self.config,
            kind: Arc::new(kind),
            transports: self.transports,
            #[cfg(feature = "store")]
            keeping: Keeping {
                file,
                ..self.keeping
            },
        };
        let (opened, host) = launch.run().await?;
        Ok(Node::of(opened, host))
    }
}

/// The part of a start that is not generic, so that users compile it once.
struct Launch {
    document: String,
    config: Config,
    kind: Arc<dyn AnyKind>,
    transports: Vec<Starter>,
    #[cfg(feature = "store")]
    keeping: Keeping,
}

impl Launch {
    async fn run(self) -> Result<(OpenedDocument, Arc<Host>), StartError> {
        if cfg!(all(target_family = "wasm", target_os = "unknown")) {
            return refuse(
                "a lone node needs threads: in a browser, open the document from a `Repo`",
            );
        }
        if self.document.len() > MAX_DOCUMENT_BYTES {
            return refuse("a document's name has at most 128 bytes");
        }
        if let Some(fault) = self.kind.fault() {
            return refuse(&fault);
        }
        if !["", &self.document].contains(&&*self.config.document)
            || ![0, self.kind.version()].contains(&self.config.type_version)
        {
            return refuse("the `Config` names another document or type version than the builder");
        }
        let config = self.config.document(&*self.document).events(false);
        #[cfg_attr(not(feature = "store"), expect(unused_mut))]
        let mut settings = Settings {
            kinds: Kinds(vec![(String::new(), Arc::clone(&self.kind))]),
            config: config.clone(),
            single: Some(Single {
                name: self.document.as_str().into(),
                ..Single::default()
            }),
            idle_bytes: usize::MAX,
            ..Settings::default()
        };
        let in_memory = || Opener::new(Memory::default(), false);
        #[cfg(feature = "store")]
        let (storage, place) = match self.keeping.settle(&*self.kind, &mut settings)? {
            Some((storage, place)) => (storage, Some(place)),
            None => (in_memory(), None::<Place>),
        };
        #[cfg(not(feature = "store"))]
        let storage = in_memory();

        let (host, started) = Host::start(settings, &config, storage)?;
        let host = Arc::new(host);
        let opening = host.open(self.document.as_str().into());
        // A file is claimed, and a migration stored, by the first commit. So that comes before any write.
        let flush = |reply| DocumentEvent::Request(Request::Flush(reply));
        let flushed = (host.ask(|reply| Event::Document(self.document.into(), flush(reply)))).await;
        started.await?;
        let opened = opening.await;
        let opened = match opened.and_then(|it| flushed.map(|()| it).map_err(LoadError::Node)) {
            Ok(opened) => opened,
            Err(error) => {
                // So that the caller can use the store again at once.
                let _ = host.shut_down().await;
                #[cfg(feature = "store")]
                if let Some(place) = place {
                    return Err(place.explain(error));
                }
                let reason = error.to_string();
                return Err(StartError::of(NodeError::Unsaved { reason }));
            }
        };
        host.start_transports(self.transports).await?;
        Ok((opened, host))
    }
}

pub(super) fn refuse<R>(reason: &str) -> Result<R, StartError> {
    Err(StartError::Settings {
        reason: reason.into(),
    })
}

impl<T> fmt::Debug for Builder<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("document", &self.document)
            .field("config", &self.config)
            .finish_non_exhaustive()
    }
}
