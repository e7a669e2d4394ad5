//! A repo's documents in the browser's IndexedDB.

mod database;
mod error;
mod tab_store;

pub use error::{IndexedDbError, IndexedDbErrorKind};
use tab_store::{TabStore, UnreadRecords};
use tokio::sync::{mpsc, oneshot};
use wasm_bindgen::JsCast;
use wasm_bindgen_futures::spawn_local;
use web_sys::{BroadcastChannel, MessageEvent};

use super::listener::EventListener;
use crate::{
    library::{Channels, Job, Name, News, Opening, RecordChange},
    node::{NodeError, StartError},
    repo::RepoBuilder,
};

/// Keeps a repo's documents in a database of the browser's.
///
/// Any number of tabs may have it open, and they see each other's writes also while offline. `flush`
/// returns once the browser has put the write on the disk.
#[derive(Clone, Debug)]
#[must_use]
pub struct IndexedDb {
    name: String,
}

impl IndexedDb {
    /// The site's database of this name, which is made if it is not there.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into() }
    }

    fn into_opening(self) -> Opening {
        Box::new(move |channels| {
            let (reply, opened) = oneshot::channel();
            let lost = self.error(IndexedDbErrorKind::Closed);
            spawn_local(self.run(channels, reply));
            Box::pin(async {
                opened
                    .await
                    .unwrap_or(Err(lost))
                    .map_err(StartError::IndexedDb)
            })
        })
    }

    fn error(&self, kind: IndexedDbErrorKind) -> IndexedDbError {
        let database = self.name.clone();
        IndexedDbError { database, kind }
    }

    async fn run(
        self,
        channels: Channels,
        opened: oneshot::Sender<Result<Vec<Name>, IndexedDbError>>,
    ) {
        let Channels { mut jobs, news } = channels;
        let started = async { Ok((Tabs::join(&self.name)?, TabStore::open(&self.name).await?)) };
        let (tabs, tab_store) = match started.await {
            Ok(started) => started,
            Err(kind) => return drop(opened.send(Err(self.error(kind)))),
        };
        drop(opened.send(Ok(tab_store.undelivered())));
        let mut backend = Backend {
            database: self,
            tab_store,
            tabs,
            news,
        };
        loop {
            tokio::select! {
                biased;
                job = jobs.recv() => match job {
                    Some(job) => backend.serve(job).await,
                    None => return,
                },
                Some(name) = backend.tabs.written.recv() => backend.follow(name).await,
            }
        }
    }
}

impl RepoBuilder {
    /// Keeps the documents in a database of the browser's.
    pub fn store(self, database: IndexedDb) -> Self {
        self.library(database.into_opening())
    }
}

/// The tabs that have one database open, which tell each other what documents they have written to.
struct Tabs {
    channel: BroadcastChannel,
    written: mpsc::UnboundedReceiver<String>,
    _listener: EventListener,
}

impl Tabs {
    fn join(database: &str) -> Result<Self, IndexedDbErrorKind> {
        let channel =
            BroadcastChannel::new(&format!("lattice/{database}")).map_err(error::kind_of)?;
        let (sender, written) = mpsc::unbounded_channel();
        let _listener = EventListener::new(&channel, "message", move |message| {
            if let Some(name) = message.unchecked_into::<MessageEvent>().data().as_string() {
                let _ = sender.send(name);
            }
        });
        Ok(Self {
            channel,
            written,
            _listener,
        })
    }

    fn announce(&self, changes: &[RecordChange]) {
        for change in changes.iter().filter(|change| change.record.is_some()) {
            // A tab that misses this reads the record with the next one, or at its next start.
            let _ = self.channel.post_message(&(*change.name).into());
        }
    }
}

impl Drop for Tabs {
    fn drop(&mut self) {
        self.channel.close();
    }
}

struct Backend {
    database: IndexedDb,
    tab_store: TabStore,
    tabs: Tabs,
    news: mpsc::UnboundedSender<News>,
}

impl Backend {
    // A send fails only if whoever asked has stopped waiting.
    async fn serve(&mut self, job: Job) {
        let failed = |kind| NodeError::IndexedDb(self.database.error(kind));
        let answer = match job {
            Job::Load(name) => News::Loaded {
                stored: self.tab_store.load(&name).await.map_err(failed),
                name,
            },
            Job::Release(name) => return self.tab_store.release(&name),
            Job::Commit(changes) => {
                let outcome = self.tab_store.commit(&changes).await;
                News::Committed(
                    outcome
                        .map(|()| self.tabs.announce(&changes))
                        .map_err(failed),
                )
            }
            // Another tab's record would void a seal unseen, so none is kept.
            Job::Fingerprints { ticket, names } => News::Fingerprints {
                ticket,
                found: vec![None; names.len()],
            },
            Job::List { prefix, reply } => {
                return drop(reply.send(self.tab_store.list(&prefix).await.map_err(failed)));
            }
            Job::Delete { name, reply } => {
                return drop(reply.send(self.tab_store.delete(&name).await.map_err(failed)));
            }
        };
        drop(self.news.send(answer));
    }

    async fn follow(&mut self, name: String) {
        match self.tab_store.follow(&name).await {
            Ok(Some(UnreadRecords { records, mark })) if !records.is_empty() => {
                let name = name.into();
                drop(self.news.send(News::Appended {
                    name,
                    records,
                    mark,
                }));
            }
            Ok(_) => {}
            Err(kind) => {
                let error = self.database.error(kind);
                tracing::warn!(
                    document = name,
                    "another tab's writes cannot be read: {error}"
                );
            }
        }
    }
}
