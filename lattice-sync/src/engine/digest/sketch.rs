//! One snapshot, and the hashes of its pieces, for every neighbour that needs a catch-up.

use std::{
    hash::Hasher,
    mem,
    sync::{Arc, Mutex},
    time::Duration,
};

use siphasher::sip::SipHasher13;

use super::riblt::Encoder;
use crate::{
    codec::CodecError,
    engine::{
        document::{Document, Value, lock},
        log::Log,
        parts::{LARGE, Measured, step_of},
    },
};

/// How long a large sketch that no link uses is kept for the next stranger.
const KEPT_FOR: Duration = Duration::from_secs(30);

/// The keys of SipHash.
pub(in crate::engine) type Key = [u64; 2];

pub(in crate::engine) struct Sketch {
    /// The snapshot holds all that the replica had at this position.
    pub(in crate::engine) position: u64,
    pub(in crate::engine) snapshot: Arc<Measured>,
    /// Under the replica's own key.
    digest: Mutex<Option<Arc<Mutex<Digest>>>>,
}

impl Sketch {
    /// The digest under `key`, which is shared if that is the replica's own.
    pub(in crate::engine) fn digest(&self, key: Key, is_own: bool) -> Arc<Mutex<Digest>> {
        let new = || {
            Arc::new(Mutex::new(Digest {
                key,
                hashes: Vec::new(),
                encoder: None,
            }))
        };
        match is_own {
            true => Arc::clone(lock(&self.digest).get_or_insert_with(new)),
            false => new(),
        }
    }
}

pub(in crate::engine) struct Digest {
    key: Key,
    /// The hashes so far, in the order of the pieces. They move into the encoder when all are there.
    hashes: Vec<u64>,
    encoder: Option<Encoder>,
}

impl Digest {
    /// The encoder, if all pieces are hashed. If not, this hashes some more.
    pub(in crate::engine) fn advance(
        &mut self,
        snapshot: &Measured,
        salt: u64,
        document: &dyn Document,
    ) -> Option<&mut Encoder> {
        if self.encoder.is_none() {
            let keyed = SipHasher13::new_with_keys(self.key[0], self.key[1]);
            let hashes = &mut self.hashes;
            let end = hashes.len() + step_of(snapshot.pieces);
            hashes.reserve_exact(snapshot.pieces.saturating_sub(hashes.len()));
            document.encode_pieces(&snapshot.value, hashes.len()..end, &mut |bytes| {
                let mut hasher = keyed;
                match bytes {
                    Some(bytes) => hasher.write(bytes),
                    // It must match nothing, so that it is sent and the error shows.
                    None => hasher.write_u64(salt.wrapping_add(hashes.len() as u64)),
                }
                hashes.push(hasher.finish());
            });
            if end >= snapshot.pieces {
                self.encoder = Some(Encoder::new(mem::take(hashes)));
            }
        }
        self.encoder.as_mut()
    }

    /// The join of the pieces whose hashes are wanted.
    pub(in crate::engine) fn select(
        &self,
        snapshot: &Measured,
        is_wanted: &dyn Fn(u64) -> bool,
        document: &mut dyn Document,
    ) -> Value {
        let hashes = self.encoder.as_ref().map_or(&[][..], Encoder::hashes);
        let mut group_of = |index: usize| is_wanted(*hashes.get(index)?).then_some(0);
        document.split(&snapshot.value, 1, &mut group_of).remove(0)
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
