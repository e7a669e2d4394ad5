//! The stream as a repo's library. Each loaded document has a task, which sleeps until there is work.

mod document;
mod scout;
mod shared;

use std::{collections::HashMap, sync::Arc};

use document::{DocumentTask, Handle};
use scout::{Scout, Sighting};
use shared::{TaskContext, error};
use tokio::{
    sync::{Semaphore, mpsc},
    task::JoinSet,
};

use super::{
    JetStream,
    broker::Broker,
    entry::Entry,
    runtime::Runtime,
    subjects::{Subjects, document_of},
};
use crate::{
    library::{Channels, Job, Name, News, Opening, RecordChange},
    node::{NodeError, StartError},
    store::StoreErrorKind as Kind,
};

/// More requests at once than this would only wait at the broker, until they time out.
const MAX_BUSY_DOCUMENTS: usize = 64;

struct StreamLibrary {
    shared: Arc<TaskContext>,
    documents: HashMap<Name, Handle>,
    tasks: JoinSet<()>,
}

pub(super) fn opening(settings: JetStream) -> Opening {
    Box::new(|Channels { jobs, news }| {
        Box::pin(async move {
            let runtime = Runtime::start().map_err(StartError::Thread)?;
            let stream = settings.stream.clone();
            let connect = runtime.handle.spawn(async {
                let broker = Broker::connect(settings).await?;
                Ok((Scout::new(Arc::clone(&broker)).await?, broker))
            });
            let connected = connect.await.unwrap_or(Err(Kind::Panicked));
            let (scout, broker) = connected.map_err(|kind| error(&stream, kind))?;
            let library = StreamLibrary {
                shared: Arc::new(TaskContext {
                    broker,
                    news,
                    turns: Semaphore::new(MAX_BUSY_DOCUMENTS),
                }),
                documents: HashMap::new(),
                tasks: JoinSet::new(),
            };
            runtime.handle.clone().spawn(async move {
                library.serve(jobs, scout).await;
                drop(runtime);
            });
            // What the stream has, every server has, so nothing waits to be delivered.
            Ok(Vec::new())
        })
    })
}

impl StreamLibrary {
    /// Returns after a panic in any task too, which stops the repo.
    async fn serve(mut self, mut jobs: mpsc::UnboundedReceiver<Job>, scout: Scout) {
        let (sender, mut sightings) = mpsc::unbounded_channel();
        self.tasks.spawn(scout.run(sender));
        loop {
            tokio::select! {
                job = jobs.recv() => match job {
                    Some(job) => self.handle(job).await,
                    None => return,
                },
                Some(sighting) = sightings.recv() => self.pass_on(sighting),
                Some(ended) = self.tasks.join_next() => if ended.is_err() {
                    return;
                },
            }
        }
    }

    async fn handle(&mut self, job: Job) {
        let shared = Arc::clone(&self.shared);
        match job {
            Job::Load(name) => {
                let (document, handle) = DocumentTask::new(shared, name.clone());
                self.tasks.spawn(document.run());
                self.documents.insert(name, handle);
            }
            Job::Release(name) => drop(self.documents.remove(&name)),
            Job::Commit(changes) => shared.tell(News::Committed(self.commit(changes).await)),
            // Another server may have written since any seal.
            Job::Fingerprints { ticket, names } => {
                let found = vec![None; names.len()];
                shared.tell(News::Fingerprints { ticket, found });
            }
            Job::List { prefix, reply } => {
                let names = list(&shared.broker, &prefix).await;
                drop(reply.send(names.map_err(|kind| shared.error(kind))));
            }
            // The broker's files are its own business.
            Job::Erase(reply) => drop(reply.send(Ok(()))),
            Job::Delete { name, reply } => {
                let deleted = delete(&shared.broker, &name).await;
                drop(reply.send(deleted.map_err(|kind| shared.error(kind))));
            }
        }
    }

    /// The documents are written side by side, each all at once.
    async fn commit(&self, changes: Vec<RecordChange>) -> Result<(), NodeError> {
        let mut answers = Vec::new();
        for change in changes {
            // A document that has left memory in a delete has no task, and is not to be saved.
            if let (Some(record), Some(document)) =
                (change.record, self.documents.get(&change.name))
            {
                answers.push(document.write(change.type_version, record));
            }
        }
        let mut outcome = Ok(());
        for answer in answers {
            outcome = outcome.and(answer.await.unwrap_or(Err(Kind::Panicked)));
        }
        outcome.map_err(|kind| self.shared.error(kind))
    }

    fn pass_on(&self, sighting: Sighting) {
        match sighting {
            Sighting::Of(name) => match self.documents.get(&name) {
                Some(document) => document.nudge(),
                None => self.shared.tell(News::Changed(Some(name))),
            },
            Sighting::Unknown => {
                self.documents.values().for_each(Handle::nudge);
                self.shared.tell(News::Changed(None));
            }
            Sighting::Failure(kind) => self.shared.tell(News::Problem(self.shared.error(kind))),
        }
    }
}

async fn list(broker: &Broker, prefix: &str) -> Result<Vec<String>, Kind> {
    let logs = Subjects::of_any_document(broker.stream_name()).log();
    let subjects = broker.subjects(&logs).await?;
    let names = subjects.iter().filter_map(|subject| document_of(subject));
    let mut names = Vec::from_iter(names.filter(|name| name.starts_with(prefix)));
    names.sort();
    Ok(names)
}

async fn delete(broker: &Broker, name: &str) -> Result<(), Kind> {
    let subjects = Subjects::of_document(broker.stream_name(), name);
    // A blob that is being written has no entry yet, and must not lose its parts.
    let Some(last) = broker.last(&subjects.log()).await? else {
        return Ok(());
    };
    let mut blobs = Vec::new();
    let mut from = 0;
    while let Some(message) = broker.first_from(&subjects.log(), from).await?
        && message.sequence <= last.sequence
    {
        from = message.sequence + 1;
        blobs.extend(
            Entry::parse(&message.payload)
                .ok()
                .and_then(|entry| entry.blob()),
        );
    }
    broker.purge(&subjects.log(), Some(last.sequence)).await?;
    for id in blobs {
        broker.purge(&subjects.blob(id), None).await?;
    }
    broker.announce(subjects.news(), last.sequence);
    Ok(())
}
