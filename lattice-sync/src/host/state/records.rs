//! The state as its store sees it: records out, records in, and no type.

use std::{
    any::{Any, type_name},
    hash::Hasher,
    mem,
    sync::{Arc, Once},
};

use lattice_core::{__private::count_pieces, ReplicaId};
use siphasher::sip128::{Hasher128, SipHasher13};

use super::{
    cell::StateCell,
    hosted::{Hosted, LARGE_GROUP, TypedCell},
    unread::Subscriber,
};
use crate::{
    Dispute, Origin,
    codec::{Codec, CodecError, MessagePack},
    engine::{
        Gate,
        dispute::{self, Judge},
    },
    error::{LoadError, NodeError},
    host::{
        kind::{AnyKind, Kind},
        settings::{Fault, Settings},
    },
    replicated::Replicated,
    storage::{Fingerprint, Record},
};

/// A larger state gets no fingerprint. Encoding it costs more than a link's handshake does.
const MAX_FINGERPRINTED_PIECES: usize = 4096;

/// The calls that encode or join may take long, and may come from any thread.
pub(crate) trait Records: Send + Sync {
    /// The `StateCell`, for a handle.
    fn cell(&self) -> Arc<dyn Any + Send + Sync>;

    /// `wake` is called after a local write.
    fn wake_with(&self, wake: Box<dyn Fn() + Send + Sync>);

    /// For a document whose links have stopped, and so cannot begin its save. Returns the growth at the
    /// latest local write.
    fn take_unsaved(&self) -> u64;

    fn has_unsaved(&self) -> bool;

    /// What saves have taken, if anything. It is kept until it is [forgotten](Self::forget_taken).
    fn encode_taken(&self) -> Result<Option<Encoding>, CodecError>;

    fn forget_taken(&self);

    /// The state as it is now, unless that takes over `max_bytes`.
    fn encode_state(&self, max_bytes: usize) -> Result<Option<Encoding>, CodecError>;

    fn fingerprint(&self) -> Option<Fingerprint>;

    /// Joins in what others have stored. If that `is_whole`, whatever it lacks becomes unsaved.
    fn join(&self, records: &[Record], is_whole: bool) -> Result<Summary, LoadError>;

    /// Ends the subscriptions. Later writes go nowhere.
    fn stop(&self);

    /// Leaves word for the handles of how the last save went.
    fn end(&self, outcome: Result<(), NodeError>);
}

/// A record that is known to read back.
pub(crate) struct Encoding {
    pub(crate) bytes: Vec<u8>,
    /// What it counts for against a limit.
    pub(crate) size: usize,
    /// The irreducibles of a δ, or the pieces of a state.
    pub(crate) entries: usize,
    /// The state's growth when it was read.
    pub(crate) growth: u64,
}

/// What a host learns from joining records.
#[derive(Default)]
pub(crate) struct Summary {
    /// What they count for against a limit.
    pub(crate) size: usize,
    pub(crate) disputes: Vec<Dispute>,
}

/// A state that is in memory, and not yet running.
pub(crate) struct Loaded {
    pub(crate) hosted: Box<dyn Hosted>,
    pub(crate) records: Arc<dyn Records>,
    pub(crate) summary: Summary,
    pub(crate) pieces: usize,
}

/// Who reads records, and so settles their disputes.
#[derive(Clone, Copy)]
pub(crate) struct Reading {
    me: ReplicaId,
    settles: bool,
}

/// The join of some records.
pub(crate) struct Joined<T> {
    state: T,
    /// The part of it that settles their disputes, and that is in no record.
    settlement: T,
    summary: Summary,
}

impl<T: Replicated> Joined<T> {
    fn new(state: T) -> Self {
        Self {
            state,
            settlement: T::bottom(),
            summary: Summary::default(),
        }
    }

    pub(crate) fn of(records: &[&Record], reading: Reading) -> Result<Self, LoadError> {
        let mut size = 0;
        let mut decode = |record: &Record| {
            let decoded = MessagePack::new().__decode_within(&record.bytes, usize::MAX);
            let (value, memory) = decoded.map_err(|error| LoadError::Type {
                read_as: type_name::<T>(),
                error,
            })?;
            size += Gate::size_of(record.bytes.len(), memory);
            Ok::<T, LoadError>(value)
        };
        let Some((first, later)) = records.split_first() else {
            return Ok(Self::new(T::bottom()));
        };
        let mut joined = Self::new(decode(first)?);
        // The latest first, so that a dispute which a record has settled is not settled again.
        for record in later.iter().rev() {
            joined.absorb(decode(record)?, reading);
        }
        joined.summary.size = size;
        Ok(joined)
    }

    /// The settlement is not converted. The snapshot that follows a migration stores it.
    pub(crate) fn convert<New: Replicated>(self, convert: impl FnOnce(T) -> New) -> Joined<New> {
        Joined {
            summary: self.summary,
            ..Joined::new(convert(self.state))
        }
    }

    pub(crate) fn add(&mut self, mut other: Self, reading: Reading) {
        self.absorb(other.state, reading);
        self.summary.size += other.summary.size;
        self.summary.disputes.append(&mut other.summary.disputes);
    }

    fn absorb(&mut self, group: T, reading: Reading) {
        let Self {
            state,
            settlement,
            summary,
        } = self;
        absorb(state, group, reading, settlement, summary);
    }
}

/// Joins `group` into `state`, and returns what was new, with any write that settles a dispute. That write
/// is also added to `settlement`.
fn absorb<T: Replicated>(
    state: &mut T,
    group: T,
    reading: Reading,
    settlement: &mut T,
    summary: &mut Summary,
) -> T {
    if !reading.settles {
        return state.absorb(group);
    }
    let judge = Judge {
        me: reading.me,
        codec: &MessagePack::new(),
    };
    let (mut new, settled) = dispute::absorb(state, group, &judge);
    if let Some(settled) = settled {
        new.join_assign(&settled.delta);
        settlement.join_assign(&settled.delta);
        summary.disputes.extend(settled.disputes);
    }
    new
}

pub(crate) fn load<T: Replicated>(
    kind: Arc<Kind<T>>,
    records: &[Record],
    me: ReplicaId,
    settings: &Settings,
) -> Result<Loaded, LoadError> {
    let settles = !settings.has_fault(Fault::IgnoresStoredDisputes);
    let reading = Reading { me, settles };
    let Joined {
        state,
        settlement,
        summary,
    } = kind.join(records, reading)?;
    let pieces = count_pieces(&state);
    let cell = Arc::new(StateCell::new(state, settings.keeps_records()));
    if !settlement.is_bottom() {
        let mut contents = cell.lock();
        contents.publish(&settlement, Origin::Local, false);
        contents.send(settlement);
    }
    Ok(Loaded {
        hosted: Box::new(TypedCell::new(Arc::clone(&cell), MessagePack::new(), false)),
        records: Arc::new(TypedRecords {
            cell,
            kind,
            reading,
        }),
        summary,
        pieces,
    })
}

struct TypedRecords<T> {
    cell: Arc<StateCell<T>>,
    kind: Arc<Kind<T>>,
    reading: Reading,
}

impl<T: Replicated> TypedRecords<T> {
    fn snapshot(&self) -> (T, u64) {
        let contents = self.cell.lock();
        (contents.state.clone(), contents.growth)
    }
}

/// Reads the bytes back once, since serde can write what it cannot read, and one such record would keep the
/// document from opening for good.
fn encode<T: Replicated>(
    value: &T,
    max_bytes: usize,
    entries: usize,
    growth: u64,
) -> Result<Option<Encoding>, CodecError> {
    static WARNING: Once = Once::new();

    let mut bytes = Vec::new();
    MessagePack::new().encode(value, &mut bytes)?;
    if bytes.len() > max_bytes {
        return Ok(None);
    }
    let read = MessagePack::new().__decode_within(&bytes, usize::MAX);
    let (read, memory) = read.map_err(|error| {
        CodecError::new(format_args!(
            "serde writes it, but cannot read it back: {error}"
        ))
    })?;
    // The type asks to leave that much out. To refuse would also hold back every later write.
    if !WARNING.is_completed() && !value.leq(&read) {
        WARNING.call_once(|| {
            tracing::warn!(
                state = type_name::<T>(),
                "a state reads back otherwise than it was saved; `Ord` and `Eq` must ignore the fields that serde skips"
            );
        });
    }
    Ok(Some(Encoding {
        size: Gate::size_of(bytes.len(), memory),
        bytes,
        entries,
        growth,
    }))
}

impl<T: Replicated> Records for TypedRecords<T> {
    fn cell(&self) -> Arc<dyn Any + Send + Sync> {
        self.cell.clone()
    }

    fn wake_with(&self, wake: Box<dyn Fn() + Send + Sync>) {
        self.cell.wake.get_or_init(|| wake);
    }

    fn take_unsaved(&self) -> u64 {
        let mut contents = self.cell.lock();
        contents.take_unsaved();
        contents.last_write
    }

    fn has_unsaved(&self) -> bool {
        self.cell.lock().marks().has_unsaved
    }

    fn encode_taken(&self) -> Result<Option<Encoding>, CodecError> {
        let taken = mem::take(&mut self.cell.lock().taken);
        let Some(delta) = taken.join() else {
            return Ok(None);
        };
        let encoded = encode(&delta, usize::MAX, delta.irreducible_count(), 0);
        self.cell.lock().taken.push(delta);
        encoded
    }

    fn forget_taken(&self) {
        // It is freed after the lock.
        let _taken = mem::take(&mut self.cell.lock().taken);
    }

    fn encode_state(&self, max_bytes: usize) -> Result<Option<Encoding>, CodecError> {
        let (state, growth) = self.snapshot();
        if self.cell.lock().marks().is_torn {
            return Err(CodecError::new("a panic has left its state half changed"));
        }
        encode(&state, max_bytes, count_pieces(&state), growth)
    }

    fn fingerprint(&self) -> Option<Fingerprint> {
        let (state, _) = self.snapshot();
        if count_pieces(&state) > MAX_FINGERPRINTED_PIECES {
            return None;
        }
        let mut bytes = Vec::new();
        MessagePack::new().encode(&state, &mut bytes).ok()?;
        let mut hasher = SipHasher13::new_with_keys(self.kind.version().into(), 0);
        hasher.write(&bytes);
        hasher.finish128().as_bytes().first_chunk().copied()
    }

    fn join(&self, records: &[Record], is_whole: bool) -> Result<Summary, LoadError> {
        let Joined {
            state: mut group,
            mut settlement,
            mut summary,
        } = self.kind.join(records, self.reading)?;
        let mut missing = T::bottom();
        if is_whole || group.irreducible_count() > LARGE_GROUP {
            // Most likely a snapshot with little that is new, which is found without the lock.
            let (mut state, _) = self.snapshot();
            if is_whole {
                missing = state.delta(&group);
            }
            group = absorb(
                &mut state,
                group,
                self.reading,
                &mut settlement,
                &mut summary,
            );
        }
        self.cell.lock().change(|contents| {
            let state = &mut contents.state;
            let new = absorb(state, group, self.reading, &mut settlement, &mut summary);
            if is_whole {
                // The log has it, or it is among what is missing.
                contents.taken = Default::default();
            }
            if !missing.is_bottom() {
                contents.unsaved.push(missing);
            }
            if !new.is_bottom() {
                contents.notify(&new, Origin::Several, false);
                contents.send(new);
            }
            if !settlement.is_bottom() {
                contents.unsaved.push(settlement);
                contents.last_write = contents.growth;
            }
        });
        Ok(summary)
    }

    fn stop(&self) {
        let mut contents = self.cell.lock();
        contents.is_stopped = true;
        contents.subscribers.values_mut().for_each(Subscriber::wake);
    }

    fn end(&self, outcome: Result<(), NodeError>) {
        self.cell.lock().ending.get_or_insert(outcome);
    }
}
