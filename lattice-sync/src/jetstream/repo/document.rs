//! The task of one loaded document: it reads what others append, and writes what the repo commits.

use std::{cmp::Reverse, collections::BTreeMap, mem, sync::Arc, time::Duration};

use futures_util::FutureExt;
use tokio::sync::{Notify, mpsc, oneshot};

use super::{
    super::{
        log::DocumentLog,
        reader::{Fetched, LogReader},
        writer::LogWriter,
    },
    shared::TaskContext,
};
use crate::{
    library::{Found, Name, News, Record, Stored},
    store::StoreErrorKind as Kind,
};

const RETRY: Duration = Duration::from_secs(1);

struct WriteRequest {
    type_version: u32,
    record: Record,
    reply: oneshot::Sender<Result<(), Kind>>,
}

/// Dropping it ends the task.
pub(super) struct Handle {
    writes: mpsc::UnboundedSender<Box<WriteRequest>>,
    nudges: Arc<Notify>,
}

pub(super) struct DocumentTask {
    shared: Arc<TaskContext>,
    name: Name,
    log: Arc<DocumentLog>,
    reader: LogReader,
    writer: LogWriter,
    writes: mpsc::UnboundedReceiver<Box<WriteRequest>>,
    nudges: Arc<Notify>,
    /// The mark that went with the last records given to the repo. Later entries are its own.
    given: u64,
}

impl Handle {
    pub(super) fn write(
        &self,
        type_version: u32,
        record: Record,
    ) -> oneshot::Receiver<Result<(), Kind>> {
        let (reply, answer) = oneshot::channel();
        // If the task has ended, so has the reply.
        drop(self.writes.send(Box::new(WriteRequest {
            type_version,
            record,
            reply,
        })));
        answer
    }

    /// Has the task read the log again.
    pub(super) fn nudge(&self) {
        self.nudges.notify_one();
    }
}

/// The batch's records, by the version of their type.
fn by_version(batch: &mut Fetched) -> BTreeMap<u32, Vec<Vec<u8>>> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for record in mem::take(&mut batch.records).into_values() {
        groups
            .entry(record.type_version)
            .or_default()
            .push(record.bytes);
    }
    groups
}

impl DocumentTask {
    pub(super) fn new(shared: Arc<TaskContext>, name: Name) -> (Self, Handle) {
        let log = DocumentLog::new(Arc::clone(&shared.broker), &name);
        let (sender, writes) = mpsc::unbounded_channel();
        let handle = Handle {
            writes: sender,
            nudges: Arc::default(),
        };
        let document = Self {
            shared,
            name,
            reader: LogReader::new(Arc::clone(&log)),
            writer: LogWriter::new(Arc::clone(&log), 0),
            log,
            writes,
            nudges: Arc::clone(&handle.nudges),
            given: 0,
        };
        (document, handle)
    }

    /// Each piece of work is boxed, so that the task is small while it sleeps.
    pub(super) async fn run(mut self) {
        if !Box::pin(self.load()).await {
            return;
        }
        loop {
            tokio::select! {
                write = self.writes.recv() => match write {
                    Some(write) => Box::pin(self.write(*write)).await,
                    None => break,
                },
                () = self.nudges.notified() => Box::pin(self.follow()).await,
            }
        }
        // The repo has unloaded the document, and may still have clients that wait for this news.
        if self.nudges.notified().now_or_never().is_some() {
            self.shared.tell(News::Changed(Some(self.name)));
        }
    }

    async fn read(&mut self) -> Result<Fetched, Kind> {
        let _turn = self.shared.turns.acquire().await;
        self.reader.read().await
    }

    /// Returns whether that worked.
    async fn load(&mut self) -> bool {
        let name = self.name.clone();
        let mut batch = match self.read().await {
            Ok(batch) => batch,
            Err(kind) => {
                let stored = Err(self.shared.error(kind));
                self.shared.tell(News::Loaded { name, stored });
                return false;
            }
        };
        // During an upgrade there are two versions. The repo converts the older, and adds the newer.
        let mut groups = by_version(&mut batch);
        let (type_version, records) = groups.pop_first().unzip();
        let mut records = records.unwrap_or_default();
        // The repo takes the first for the snapshot.
        records.sort_by_key(|record| Reverse(record.len()));
        self.given = batch.position.sequence();
        let stored = Ok(Stored {
            type_version,
            records,
            mark: if groups.is_empty() { self.given } else { 0 },
            seal: None,
        });
        // The newer go first, since `open` returns as soon as the repo hears that the load is done.
        self.give(groups, batch);
        self.shared.tell(News::Loaded { name, stored });
        true
    }

    fn give(&mut self, mut groups: BTreeMap<u32, Vec<Vec<u8>>>, batch: Fetched) {
        while let Some((type_version, records)) = groups.pop_first() {
            self.given = batch.position.sequence();
            self.shared.tell(News::Found(Found {
                name: self.name.clone(),
                type_version,
                records,
                // The mark stands for all the groups, so only the last may bring it.
                mark: if groups.is_empty() { self.given } else { 0 },
                snapshot_bytes: batch.position.snapshot_bytes,
                delta_bytes: batch.position.log_bytes,
            }));
        }
        if batch.has_more {
            self.nudges.notify_one();
        }
        self.reader.confirm(batch);
        if self.log.progress.lock().has_lost_entries {
            // The repo forgets its mark too, and is given every record again after the refill.
            self.given = 0;
            self.shared.tell(News::Lost(self.name.clone()));
        }
    }

    async fn follow(&mut self) {
        match self.read().await {
            Ok(mut batch) => self.give(by_version(&mut batch), batch),
            Err(kind) => {
                self.shared.tell(News::Problem(self.shared.error(kind)));
                tokio::time::sleep(RETRY).await;
                self.nudges.notify_one();
            }
        }
    }

    async fn write(&mut self, write: WriteRequest) {
        self.writer.type_version = write.type_version;
        let outcome = match &write.record {
            Record::Delta(bytes) => {
                let _turn = self.shared.turns.acquire().await;
                self.writer.append(bytes).await
            }
            Record::Snapshot { bytes, covers } => self.compact(*covers, bytes).await,
        };
        drop(write.reply.send(outcome));
    }

    async fn compact(&mut self, covers: u64, snapshot: &[u8]) -> Result<(), Kind> {
        // So that the purge can reach this repo's own latest entries.
        let mut batch = self.read().await?;
        let groups = by_version(&mut batch);
        let holds_all = groups.is_empty() && covers == self.given;
        let covered = if holds_all {
            batch.position.sequence()
        } else {
            covers
        };
        self.give(groups, batch);
        let _turn = self.shared.turns.acquire().await;
        self.writer.compact(covered, snapshot).await
    }
}
