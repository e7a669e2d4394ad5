//! Backends that one repo has to itself.

use std::collections::BTreeMap;

use tokio::sync::mpsc;

use super::messages::{Channels, Fingerprint, Job, Name, News, Record, RecordChange, Stored};
use crate::error::NodeError;

/// A backend that nobody else writes to, and that does each job at once.
pub(crate) trait Exclusive {
    fn load(&mut self, name: &str) -> Result<Stored, NodeError>;

    fn commit(&mut self, changes: Vec<RecordChange>) -> Result<(), NodeError>;

    fn fingerprints(&mut self, names: &[Name]) -> Vec<Option<Fingerprint>>;

    fn list(&mut self, prefix: &str) -> Result<Vec<String>, NodeError>;

    fn delete(&mut self, name: &str) -> Result<(), NodeError>;

    #[cfg(feature = "store")]
    fn erase(&mut self) -> Result<(), NodeError> {
        Ok(())
    }

    fn serve(&mut self, job: Job, news: &mpsc::UnboundedSender<News>) {
        // A send fails only if whoever asked has stopped waiting.
        let answer = match job {
            Job::Load(name) => News::Loaded {
                stored: self.load(&name),
                name,
            },
            Job::Release(_) => return,
            Job::Commit(changes) => News::Committed(self.commit(changes)),
            Job::Fingerprints { ticket, names } => News::Fingerprints {
                ticket,
                found: self.fingerprints(&names),
            },
            Job::List { prefix, reply } => return drop(reply.send(self.list(&prefix))),
            Job::Delete { name, reply } => return drop(reply.send(self.delete(&name))),
            #[cfg(feature = "store")]
            Job::Erase(reply) => return drop(reply.send(self.erase())),
        };
        drop(news.send(answer));
    }
}

/// The backend of a repo without a store. It is also the plain definition of what one does.
#[derive(Default)]
pub(crate) struct MemoryLibrary(BTreeMap<Name, Stored>);

impl MemoryLibrary {
    pub(crate) async fn run(mut self, mut channels: Channels) {
        while let Some(job) = channels.jobs.recv().await {
            self.serve(job, &channels.news);
        }
    }
}

impl Exclusive for MemoryLibrary {
    fn load(&mut self, name: &str) -> Result<Stored, NodeError> {
        Ok(self.0.get(name).cloned().unwrap_or_default())
    }

    fn commit(&mut self, changes: Vec<RecordChange>) -> Result<(), NodeError> {
        for change in changes {
            // Only a record makes a document exist.
            if change.record.is_none() && !self.0.contains_key(&change.name) {
                continue;
            }
            let stored = self.0.entry(change.name).or_default();
            stored.type_version = Some(change.type_version);
            stored.seal = change
                .seal
                .or(stored.seal.take().filter(|_| change.record.is_none()));
            match change.record {
                Some(Record::Delta(bytes)) => stored.records.push(bytes),
                Some(Record::Snapshot { bytes, .. }) => stored.records = vec![bytes],
                None => {}
            }
        }
        Ok(())
    }

    fn fingerprints(&mut self, names: &[Name]) -> Vec<Option<Fingerprint>> {
        let of = |name| self.0.get(name)?.seal.as_ref()?.fingerprint;
        names.iter().map(of).collect()
    }

    fn list(&mut self, prefix: &str) -> Result<Vec<String>, NodeError> {
        let names = self.0.keys().filter(|name| name.starts_with(prefix));
        Ok(names.map(|name| name.to_string()).collect())
    }

    fn delete(&mut self, name: &str) -> Result<(), NodeError> {
        self.0.remove(name);
        Ok(())
    }
}
