use std::{fmt, sync::Arc};

use tokio::sync::mpsc;

use super::{
    Access, Kind, Limits, Repo, Visitor,
    access::Hook,
    control::{MAX_CONTROL_BYTES, MAX_TOKEN_BYTES, MAX_WRAPPING},
    driver::{Orders, RepoDriver, Settings, Wiring},
    handle::RunningRepo,
    kind::Kinds,
};
use crate::{
    Config, PeerId,
    library::{Channels, MemoryLibrary, Opening},
    node::{
        Replicated, StartError,
        port::{Port, Starter, Transport, starter},
    },
    platform::{self, Spawner},
};

/// What transports take for the name of the document, so that a repo and a single node refuse each other.
const NETWORK: &str = "lattice repo";

/// Describes a [`Repo`]. Without a store it lives in memory, and without a transport, alone.
#[must_use = "nothing runs until `start` is called"]
pub struct RepoBuilder {
    kinds: Kinds,
    config: Config,
    library: Option<Opening>,
    transports: Vec<Starter>,
    hook: Option<Hook>,
    token: Option<String>,
    limits: Limits,
    idle_bytes: usize,
    serves_only: bool,
}

impl Repo {
    /// Starts to describe a repo.
    pub fn builder() -> RepoBuilder {
        RepoBuilder::new()
    }
}

impl RepoBuilder {
    fn new() -> Self {
        Self {
            kinds: Kinds::default(),
            config: Config::default(),
            library: None,
            transports: Vec::new(),
            hook: None,
            token: None,
            limits: Limits::default(),
            idle_bytes: 128 << 20,
            serves_only: false,
        }
    }

    /// Makes `T` the type of every document whose name starts with `prefix`. Where several prefixes do,
    /// the longest counts.
    pub fn kind<T: Replicated>(self, prefix: impl Into<String>) -> Self {
        self.versioned_kind(Kind::<T>::new(prefix))
    }

    /// As [`kind`](Self::kind), with a version and migrations.
    pub fn versioned_kind<T: Replicated>(mut self, kind: Kind<T>) -> Self {
        self.kinds.0.push((kind.prefix.clone(), Arc::new(kind)));
        self
    }

    /// The engine's settings. All documents share its `max_log_bytes`.
    pub fn config(self, config: Config) -> Self {
        Self { config, ..self }
    }

    /// Keeps the documents in the file at `path`, which is made if it is not there. Needs the feature
    /// `store`.
    #[cfg(feature = "store")]
    pub fn store(self, path: impl AsRef<std::path::Path>) -> Self {
        self.library(crate::library::file::opening(path.as_ref()))
    }

    #[cfg_attr(not(feature = "store"), allow(dead_code))]
    pub(crate) fn library(self, opening: Opening) -> Self {
        Self {
            library: Some(opening),
            ..self
        }
    }

    /// Adds a transport. A repo may have several.
    pub fn transport(mut self, transport: impl Transport) -> Self {
        (self.transports).push(starter(transport));
        self
    }

    /// Decides what a peer may do with the document of a name. Without a hook, every peer that a
    /// transport lets in may write every document.
    ///
    /// The answer holds until the peer reconnects or opens the document again, or until
    /// [`Repo::recheck_access`]. A hook that panics, or takes over ten seconds, has answered
    /// [`Access::None`].
    ///
    /// ```
    /// use lattice_sync::{Repo, repo::Access};
    ///
    /// let builder = Repo::builder().access(async |visitor, name| match visitor.token() {
    ///     Some("the editors' secret") => Access::Write,
    ///     _ if name.starts_with("public/") => Access::Read,
    ///     _ => Access::None,
    /// });
    /// ```
    pub fn access<F>(self, hook: impl Fn(Visitor, String) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Access> + Send + 'static,
    {
        Self {
            hook: Some(Arc::new(move |visitor, name| Box::pin(hook(visitor, name)))),
            ..self
        }
    }

    /// A secret of up to 2,000 bytes, for the peers' [access hooks](Self::access). Every peer that this
    /// repo connects with gets it, so give it only transports that reach your servers.
    pub fn token(self, token: impl Into<String>) -> Self {
        Self {
            token: Some(token.into()),
            ..self
        }
    }

    /// What each peer may ask of this repo.
    pub fn limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// The budget for documents that are in memory and not open here: 128 MiB by default. Each counts
    /// its stored size and 4 KiB. Beyond it, those that were used longest ago leave as soon as they
    /// are saved and quiet; within it, after a minute without use.
    pub fn idle_bytes(self, bytes: usize) -> Self {
        Self {
            idle_bytes: bytes,
            ..self
        }
    }

    /// Syncs only the documents that peers ask for. Without this, opening or writing a document on a
    /// server offers it to every client that may read it.
    pub fn serve_only(self) -> Self {
        Self {
            serves_only: true,
            ..self
        }
    }

    fn fault(&self) -> Option<String> {
        let config = &self.config;
        let fault = if !config.document.is_empty() || config.type_version != 0 {
            "a repo's `Config` names no document and no type version: its kinds do"
        } else if config.max_frame_bytes < MAX_CONTROL_BYTES {
            "a repo needs frames of at least 2,048 bytes"
        } else if self
            .token
            .as_ref()
            .is_some_and(|token| token.len() > MAX_TOKEN_BYTES)
        {
            "a token has at most 2,000 bytes"
        } else {
            return self.kinds.fault();
        };
        Some(fault.into())
    }

    /// Opens the store, starts the transports, and returns the running repo. It loads no document, and
    /// waits for no peer. Call it within a tokio runtime that lives as long as the repo.
    ///
    /// # Errors
    ///
    /// If the settings do not fit together, the store cannot be opened, or a transport cannot start.
    pub async fn start(self) -> Result<Repo, StartError> {
        if let Some(reason) = self.fault() {
            return Err(StartError::Settings { reason });
        }
        let spawner = Spawner::current();
        let (jobs, job_inbox) = mpsc::unbounded_channel();
        let (news_outbox, news) = mpsc::unbounded_channel();
        let channels = Channels {
            jobs: job_inbox,
            news: news_outbox,
        };
        let mut undelivered = Vec::new();
        match self.library {
            Some(open) => undelivered = open(channels).await?,
            None => spawner.spawn(MemoryLibrary::default().run(channels)),
        }

        let peer_id = PeerId::new(platform::random());
        let (port, inbox) = Port::new(peer_id, &self.config.clone().document(NETWORK));
        port.mark_as_repo(self.serves_only);
        let (orders, order_inbox) = Orders::new();
        let repo = Repo(Arc::new(RunningRepo {
            port: port.clone(),
            orders: orders.clone(),
            kinds: Arc::new(self.kinds),
            outcome: Arc::default(),
        }));
        let max_frame = self.config.max_frame_bytes - MAX_WRAPPING;
        let max_group = self.config.max_group_bytes.min(self.limits.mutation_bytes);
        let settings = Settings {
            kinds: Arc::clone(&repo.0.kinds),
            config: (self.config.max_frame_bytes(max_frame)).max_group_bytes(max_group),
            hook: self.hook,
            token: self.token,
            limits: self.limits,
            idle_bytes: self.idle_bytes,
            serves_only: self.serves_only,
        };
        let wiring = Wiring {
            inbox,
            orders,
            order_inbox,
            jobs,
            news,
            spawner,
            outcome: Arc::clone(&repo.0.outcome),
        };
        let driver = RepoDriver::new(settings, wiring, undelivered);
        platform::run_driver("lattice-repo", driver.run()).map_err(StartError::Thread)?;

        for start in self.transports {
            if let Err(error) = start(port.clone()).await {
                // So that the caller can use the store and the ports again at once.
                let _ = repo.shutdown().await;
                return Err(StartError::Transport(error));
            }
        }
        Ok(repo)
    }
}

impl fmt::Debug for RepoBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RepoBuilder")
            .field("config", &self.config)
            .field("limits", &self.limits)
            .finish_non_exhaustive()
    }
}
