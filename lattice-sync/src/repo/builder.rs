use std::{fmt, sync::Arc};

use super::{Access, Kind, Limits, Repo, Visitor};
use crate::{
    Config,
    host::{
        driver::Host,
        port::{Starter, Transport, starter},
        settings::Settings,
        shard::control::{MAX_CONTROL_BYTES, MAX_TOKEN_BYTES, MAX_WRAPPING},
        store_calls::Opener,
    },
    node::{Replicated, StartError},
    storage::{Memory, Storage},
};

/// What transports take for the name of the document, so that a repo and a single node refuse each other.
const NETWORK: &str = "lattice repo";

/// Describes a [`Repo`]. Without a store it lives in memory, and without a transport, alone.
#[must_use = "nothing runs until `start` is called"]
pub struct RepoBuilder {
    settings: Settings,
    storage: Option<Opener>,
    transports: Vec<Starter>,
}

impl Repo {
    /// Starts to describe a repo.
    pub fn builder() -> RepoBuilder {
        RepoBuilder {
            settings: Settings {
                idle_bytes: 128 << 20,
                ..Settings::default()
            },
            storage: None,
            transports: Vec::new(),
        }
    }
}

impl RepoBuilder {
    /// Makes `T` the type of every document whose name starts with `prefix`. Where several prefixes do,
    /// the longest counts.
    pub fn kind<T: Replicated>(self, prefix: impl Into<String>) -> Self {
        self.versioned_kind(Kind::<T>::new(prefix))
    }

    /// As [`kind`](Self::kind), with a version and migrations.
    pub fn versioned_kind<T: Replicated>(mut self, kind: Kind<T>) -> Self {
        self.settings
            .kinds
            .0
            .push((kind.prefix.clone(), Arc::new(kind)));
        self
    }

    /// The engine's settings. All documents share its `max_log_bytes`.
    pub fn config(mut self, config: Config) -> Self {
        self.settings.config = config;
        self
    }

    /// Keeps the documents in the file at `path`, which is made if it is not there. Needs the feature
    /// `store`.
    #[cfg(feature = "store")]
    pub fn store(mut self, path: impl AsRef<std::path::Path>) -> Self {
        let file = crate::store::repo_file::RepoFile::new(path.as_ref());
        self.storage = Some(Opener::new(file, false));
        self
    }

    /// Keeps the documents in any [`Storage`].
    pub fn storage(mut self, storage: impl Storage) -> Self {
        self.storage = Some(Opener::new(storage, true));
        self
    }

    /// Writes under the same id from start to start, also after a crash. Needs a file or a browser's
    /// database.
    ///
    /// Restarts then add nothing to a document, and what one person types before and after one stays
    /// together. In return, each write is saved before it is sent, so nothing is sent while the store fails.
    /// A file that has been copied or restored takes a fresh id, and so does a document that has been deleted.
    /// But a snapshot of the whole disk or machine cannot be told from the original: running one loses
    /// writes.
    pub fn reuse_id(mut self) -> Self {
        self.settings.saves_first = true;
        self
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
    pub fn access<F>(mut self, hook: impl Fn(Visitor, String) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Access> + Send + 'static,
    {
        self.settings.hook = Some(Arc::new(move |visitor, name| Box::pin(hook(visitor, name))));
        self
    }

    /// A secret of up to 2,000 bytes, for the peers' [access hooks](Self::access). Every peer that this
    /// repo connects with gets it, so give it only transports that reach your servers.
    pub fn token(mut self, token: impl Into<String>) -> Self {
        self.settings.token = Some(token.into());
        self
    }

    /// What each peer may ask of this repo.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.settings.limits = limits;
        self
    }

    /// The budget for documents that are in memory and not open here: 128 MiB by default. Each counts
    /// its stored size and 4 KiB. Beyond it, those that were used longest ago leave as soon as they
    /// are saved and quiet; within it, after a minute without use.
    pub fn idle_bytes(mut self, bytes: usize) -> Self {
        self.settings.idle_bytes = bytes;
        self
    }

    /// Syncs only the documents that peers ask for. Without this, opening or writing a document on a
    /// server offers it to every client that may read it. With a store, its own writes count as
    /// [delivered](Repo::delivered) once they are saved, so this is not for clients.
    pub fn serve_only(mut self) -> Self {
        self.settings.serves_only = true;
        self
    }

    #[cfg(feature = "__simulation")]
    #[doc(hidden)]
    pub fn __simulated(mut self, simulation: crate::__Simulation) -> Self {
        self.settings.simulation = Some(simulation);
        self
    }

    fn fault(&self) -> Option<String> {
        let Settings {
            config,
            token,
            kinds,
            ..
        } = &self.settings;
        let fault = if !config.document.is_empty() || config.type_version != 0 {
            "a repo's `Config` names no document and no type version: its kinds do"
        } else if config.max_frame_bytes < MAX_CONTROL_BYTES {
            "a repo needs frames of at least 2,048 bytes"
        } else if token.as_ref().is_some_and(|it| it.len() > MAX_TOKEN_BYTES) {
            "a token has at most 2,000 bytes"
        } else if self.settings.saves_first && self.storage.is_none() {
            "a reused id needs a store, or a restart would make its writes again"
        } else {
            return kinds.fault();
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
        let mut settings = self.settings;
        let network = settings.config.clone().document(NETWORK);
        settings.has_store = self.storage.is_some();
        settings.config.max_frame_bytes -= MAX_WRAPPING;
        settings.config.max_group_bytes =
            network.max_group_bytes.min(settings.limits.mutation_bytes);
        let storage = self
            .storage
            .unwrap_or_else(|| Opener::new(Memory::default(), false));
        let (host, started) = Host::start(settings, &network, storage)?;
        started.await?;
        host.port.mark_as_repo(host.settings.serves_only);
        host.start_transports(self.transports).await?;
        Ok(Repo(Arc::new(host)))
    }
}

impl fmt::Debug for RepoBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RepoBuilder")
            .field("config", &self.settings.config)
            .field("limits", &self.settings.limits)
            .finish_non_exhaustive()
    }
}
