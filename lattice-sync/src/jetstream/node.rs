//! The log as a single node's store, whose threads block.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use async_nats::Subscriber;
use futures_util::{FutureExt, StreamExt};
use lattice_core::ReplicaId;
use tokio::time::{Instant, sleep, timeout};

use super::{
    JetStream,
    broker::{Broker, PATIENCE, failure},
    log::DocumentLog,
    reader::{Fetched, LogReader},
    runtime::Runtime,
    writer::LogWriter,
};
use crate::{
    Config,
    store::{
        Extent, Feed, SavedCursors, SharedStore, Sides, Storage, StoreErrorKind as Kind, Take,
    },
};

/// How often the log is looked at without news.
const POLL: Duration = Duration::from_secs(1);

struct StreamStorage {
    writer: LogWriter,
    log: Arc<DocumentLog>,
    name: PathBuf,
    /// The sequence number of this node's latest snapshot.
    last_snapshot: u64,
    /// What the snapshot of the coming rewrite covers.
    rewrite_covers: u64,
    runtime: Arc<Runtime>,
}

struct Following {
    reader: LogReader,
    news: Subscriber,
    type_version: u32,
    /// What has been read, and not yet confirmed.
    batch: Option<Fetched>,
    has_more: bool,
    runtime: Arc<Runtime>,
}

/// Appends an empty entry and reads up to it, so that a lagging leader hides nothing from a start.
async fn read_to_the_present(
    reader: &mut LogReader,
    writer: &mut LogWriter,
) -> Result<Fetched, Kind> {
    writer.append(&[]).await?;
    let deadline = Instant::now() + PATIENCE;
    loop {
        let batch = reader.read().await?;
        if batch.position.sequence() >= writer.last_entry {
            return Ok(batch);
        }
        if Instant::now() > deadline {
            return Err(failure("the stream does not show what it has acknowledged"));
        }
        sleep(POLL / 10).await;
    }
}

impl SharedStore for JetStream {
    fn name(&self, document: &str) -> String {
        format!("`{document}` in the stream {}", self.stream)
    }

    fn open(self: Box<Self>, config: &Config) -> Result<Sides, Kind> {
        let name = self.name(&config.document).into();
        let runtime = Arc::new(Runtime::start().map_err(Kind::Io)?);
        runtime.handle.block_on(async {
            let log = DocumentLog::new(Broker::connect(*self).await?, &config.document);
            let mut reader = LogReader::new(Arc::clone(&log));
            let mut writer = LogWriter::new(Arc::clone(&log), config.type_version);
            let following = Following {
                news: log.broker.subscribe(&log.subjects.news()).await?,
                batch: Some(read_to_the_present(&mut reader, &mut writer).await?),
                reader,
                type_version: config.type_version,
                has_more: false,
                runtime: Arc::clone(&runtime),
            };
            let saving = StreamStorage {
                writer,
                log,
                name,
                last_snapshot: 0,
                rewrite_covers: 0,
                runtime: Arc::clone(&runtime),
            };
            Ok((Box::new(saving) as _, Box::new(following) as _))
        })
    }
}

impl Feed for Following {
    fn read(&mut self, take: Take<'_>) -> Result<(), Kind> {
        let read = || self.runtime.handle.block_on(self.reader.read());
        let batch = self.batch.take().map_or_else(read, Ok)?;
        for record in batch.records.values() {
            if record.type_version != self.type_version {
                return Err(failure(format_args!(
                    "it holds version {} of its type, and this node has version {}",
                    record.type_version, self.type_version
                )));
            }
            take(&record.bytes)?;
        }
        self.batch = Some(batch);
        Ok(())
    }

    fn confirm(&mut self) {
        if let Some(batch) = self.batch.take() {
            self.has_more = batch.has_more;
            self.reader.confirm(batch);
        }
    }

    fn wait(&mut self) {
        if self.has_more {
            return;
        }
        self.runtime.handle.block_on(async {
            if let Ok(None) = timeout(POLL, self.news.next()).await {
                sleep(POLL).await;
            }
            while let Some(Some(_)) = self.news.next().now_or_never() {}
        });
    }
}

impl StreamStorage {
    fn compact(&mut self, covered: u64, snapshot: &[u8]) -> Result<(), Kind> {
        (self.runtime.handle).block_on(self.writer.compact(covered, snapshot))?;
        self.last_snapshot = self.writer.last_entry;
        Ok(())
    }
}

impl Storage for StreamStorage {
    fn path(&self) -> &Path {
        &self.name
    }

    fn extent(&self) -> Extent {
        let position = &self.log.progress.lock().position;
        Extent {
            last_record: position.sequence(),
            snapshot_bytes: position.snapshot_bytes,
            log_bytes: position.log_bytes,
        }
    }

    /// Cursors are one node's own, and have no place in a log that others read.
    fn append(&mut self, delta: Option<&[u8]>, _: Option<SavedCursors<'_>>) -> Result<(), Kind> {
        match delta {
            Some(delta) => self.runtime.handle.block_on(self.writer.append(delta)),
            None => self.verify(),
        }
    }

    fn replace(&mut self, covered: u64, snapshot: &[u8], _: bool) -> Result<(), Kind> {
        // This snapshot may be older than a δ that has just been lost, so it must not refill the log.
        if self.is_vacant() {
            return Err(Kind::Missing);
        }
        // Every node finds a snapshot due at about the same time, and one is enough.
        let last_read = self.log.progress.lock().position.last_snapshot;
        match self.last_snapshot.max(last_read) > covered {
            true => Ok(()),
            false => self.compact(covered, snapshot),
        }
    }

    fn prepare_rewrite(&mut self) -> Result<(), Kind> {
        self.rewrite_covers = 0;
        if self.is_vacant() {
            return Ok(());
        }
        let last =
            (self.runtime.handle).block_on(self.log.broker.last(&self.log.subjects.log()))?;
        let end = self
            .writer
            .last_entry
            .max(last.map_or(0, |entry| entry.sequence));
        if !self.log.progress.reaches(end, PATIENCE) {
            return Err(failure(
                "this node cannot read the log to its end, as `peers()` explains",
            ));
        }
        self.rewrite_covers = self.log.progress.lock().position.sequence();
        Ok(())
    }

    fn rewrite(&mut self, snapshot: &[u8], _: bool) -> Result<(), Kind> {
        self.compact(self.rewrite_covers, snapshot)
    }

    fn shrink(&mut self) -> Result<(), Kind> {
        Ok(())
    }

    fn verify(&mut self) -> Result<(), Kind> {
        self.runtime.handle.block_on(self.writer.verify())
    }

    fn is_vacant(&self) -> bool {
        self.log.progress.lock().has_lost_entries
    }

    /// The log is not this node's to tidy up when it leaves.
    fn is_tidy(&mut self) -> Result<bool, Kind> {
        Ok(true)
    }

    /// A node on a shared store takes a fresh id at each start.
    fn leave_resting_id(&mut self, _: ReplicaId) -> Result<(), Kind> {
        Ok(())
    }
}
