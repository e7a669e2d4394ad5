//! A repo's documents in the browser's IndexedDB.

mod connection;
mod database;
mod error;
mod ids;
mod logs;
mod tab;
mod transaction;

use std::pin::Pin;

use error::IndexedDbErrorKind as Kind;
pub use error::{IndexedDbError, IndexedDbErrorKind};
use tab::Tab;
use tokio::sync::{mpsc, oneshot};
use wasm_bindgen_futures::spawn_local;

use crate::{
    repo::RepoBuilder,
    storage::{Change, Opened, Opening, Result, Span, Storage, StorageError, Tail},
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
}

impl RepoBuilder {
    /// Keeps the documents in a database of the browser's.
    pub fn store(self, database: IndexedDb) -> Self {
        self.storage(TabHandle {
            database: database.name,
            jobs: None,
        })
    }
}

type Job = Box<dyn FnOnce(&mut Tab) -> Pin<Box<dyn Future<Output = ()> + '_>> + Send>;

/// A storage must be `Send`, and nothing of JavaScript's is. So a task owns the [`Tab`], and does one
/// job at a time. It ends with this handle, after the last job.
struct TabHandle {
    database: String,
    /// `None` until it is opened.
    jobs: Option<mpsc::UnboundedSender<Job>>,
}

impl TabHandle {
    fn error(&self, kind: Kind) -> StorageError {
        let database = self.database.clone();
        IndexedDbError { database, kind }.into()
    }

    async fn ask<R: Send + 'static>(
        &self,
        work: impl AsyncFnOnce(&mut Tab) -> std::result::Result<R, Kind> + Send + 'static,
    ) -> Result<R> {
        let (reply, answer) = oneshot::channel();
        if let Some(jobs) = &self.jobs {
            // A job that is dropped drops its reply, which is noticed below.
            let _ = jobs.send(Box::new(|tab| {
                Box::pin(async { drop(reply.send(work(tab).await)) })
            }));
        } else {
            drop(reply);
        }
        let outcome = answer.await.unwrap_or(Err(Kind::Closed));
        outcome.map_err(|kind| self.error(kind))
    }
}

async fn serve(mut tab: Tab, mut jobs: mpsc::UnboundedReceiver<Job>) {
    loop {
        tokio::select! {
            job = jobs.recv() => match job {
                Some(job) => job(&mut tab).await,
                None => return,
            },
            () = tab.database.lost() => tab.database.recover().await,
        }
    }
}

impl Storage for TabHandle {
    async fn open(&mut self, host: Opening) -> Result<Opened> {
        let (sender, jobs) = mpsc::unbounded_channel();
        self.jobs = Some(sender);
        let (reply, answer) = oneshot::channel();
        let database = self.database.clone();
        spawn_local(async move {
            match Tab::open(database, host).await {
                Ok((tab, opened)) => {
                    drop(reply.send(Ok(opened)));
                    serve(tab, jobs).await;
                }
                Err(kind) => drop(reply.send(Err(kind))),
            }
        });
        let outcome = answer.await.unwrap_or(Err(Kind::Closed));
        outcome.map_err(|kind| self.error(kind))
    }

    async fn read(&self, name: &str, held: Option<Span>) -> Result<Tail> {
        let name = name.to_owned();
        self.ask(async move |tab| tab.read(&name, held).await).await
    }

    async fn commit(&self, changes: Vec<Change>) -> Vec<Result<Tail>> {
        let count = changes.len();
        match self.ask(async move |tab| tab.commit(&changes).await).await {
            Ok(outcomes) => (outcomes.into_iter())
                .map(|outcome| outcome.map_err(|kind| self.error(kind)))
                .collect(),
            Err(error) => vec![Err(error); count],
        }
    }

    async fn delete(&self, name: &str) -> Result<()> {
        let name = name.to_owned();
        self.ask(async move |tab| tab.delete(&name).await).await
    }

    async fn list(&self, prefix: &str) -> Result<Vec<String>> {
        let list = async |tab: &mut Tab| tab.database.read(logs::names).await;
        let mut names = self.ask(list).await?;
        names.retain(|name| name.starts_with(prefix));
        Ok(names)
    }

    async fn undelivered(&self) -> Result<Vec<String>> {
        self.ask(async |tab| tab.database.read(logs::marked).await)
            .await
    }

    async fn close(&self, _is_clean: bool) {
        let release = async |tab: &mut Tab| {
            tab.release_id().await;
            Ok(())
        };
        // It fails only if the tab never opened, and so holds nothing.
        let _ = self.ask(release).await;
    }
}
