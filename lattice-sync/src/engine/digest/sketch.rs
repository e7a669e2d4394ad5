//! A *sketch* is a snapshot and its digest. One serves every neighbour that needs a catch-up.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use super::hashes::{Digest, Key};
use crate::{
    codec::CodecError,
    engine::{
        document::{Document, lock},
        log::Log,
        parts::{LARGE, Measured},
    },
};

/// How long a large sketch that no link uses is kept for the next stranger.
const KEPT_FOR: Duration = Duration::from_secs(30);

pub(in crate::engine) struct Sketch {
    /// The snapshot holds all that the replica had at this position.
    pub(in crate::engine) position: u64,
    pub(in crate::engine) snapshot: Arc<Measured>,
    /// Under the replica's own key.
    digest: Mutex<Option<Arc<Mutex<Digest>>>>,
}

impl Sketch {
    /// The digest under `key`, which is shared if that is the replica's own.
    pub(in crate::engine) fn digest(&self, key: Key, is_my_key: bool) -> Arc<Mutex<Digest>> {
        let new = || Arc::new(Mutex::new(Digest::new(key)));
        match is_my_key {
            true => Arc::clone(lock(&self.digest).get_or_insert_with(new)),
            false => new(),
        }
    }
}

#[derive(Default)]
pub(in crate::engine) struct Sketches {
    latest: Option<Arc<Sketch>>,
    used_at: Duration,
    /// The number of large sketches made so far.
    pub(in crate::engine) generation: u64,
}

impl Sketches {
    /// The latest sketch, if the log holds the little that has happened since, or else a new one.
    pub(in crate::engine) fn recent(
        &mut self,
        now: Duration,
        log: &Log,
        document: &mut dyn Document,
    ) -> Result<Arc<Sketch>, CodecError> {
        if !self.is_recent(log) {
            self.latest = None;
        }
        self.latest_or_new(now, log, document)
    }

    /// The latest sketch, if nothing has happened since, or else a new one.
    pub(in crate::engine) fn current(
        &mut self,
        now: Duration,
        log: &Log,
        document: &mut dyn Document,
    ) -> Result<Arc<Sketch>, CodecError> {
        self.latest.take_if(|latest| latest.position != log.head());
        self.latest_or_new(now, log, document)
    }

    fn latest_or_new(
        &mut self,
        now: Duration,
        log: &Log,
        document: &mut dyn Document,
    ) -> Result<Arc<Sketch>, CodecError> {
        self.used_at = now;
        if let Some(latest) = &self.latest {
            return Ok(Arc::clone(latest));
        }
        let snapshot = Measured::new(document.snapshot(), document)?;
        self.generation += u64::from(snapshot.bytes >= LARGE);
        let sketch = Sketch {
            position: log.head(),
            snapshot: Arc::new(snapshot),
            digest: Mutex::default(),
        };
        Ok(Arc::clone(self.latest.insert(Arc::new(sketch))))
    }

    pub(in crate::engine) fn discard(&mut self) {
        self.latest = None;
    }

    fn is_in_use(latest: &Arc<Sketch>) -> bool {
        Arc::strong_count(latest) > 1 || Arc::strong_count(&latest.snapshot) > 1
    }

    /// What the log has on top of an old sketch may be sent for nothing. That is worth more where a
    /// new sketch would also take a second snapshot's memory.
    fn is_recent(&self, log: &Log) -> bool {
        self.latest.as_ref().is_some_and(|latest| {
            let allowed = match latest.snapshot.bytes {
                ..LARGE => return latest.position == log.head(),
                bytes if Self::is_in_use(latest) => bytes / 4,
                bytes => bytes / 64,
            };
            (log.bytes_after(latest.position)).is_some_and(|behind| behind <= allowed)
        })
    }

    /// Lets go of a sketch that is of no more use.
    pub(in crate::engine) fn tidy(&mut self, now: Duration, log: &Log) {
        let Some(latest) = &self.latest else { return };
        if Self::is_in_use(latest) {
            self.used_at = now;
        } else if latest.snapshot.bytes < LARGE
            || !self.is_recent(log)
            || self.expiry().is_some_and(|expiry| expiry <= now)
        {
            self.latest = None;
        }
    }

    pub(in crate::engine) fn expiry(&self) -> Option<Duration> {
        (self.latest.as_ref()).map(|_| self.used_at.saturating_add(KEPT_FOR))
    }
}
