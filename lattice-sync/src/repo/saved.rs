//! A document's state, as the repo's saving sees it: with no type.

use std::{hash::Hasher, sync::Arc};

use lattice_core::{__private::count_pieces, ReplicaId};
use siphasher::sip128::{Hasher128, SipHasher13};

use crate::{
    Dispute,
    codec::{Codec, CodecError, MessagePack},
    engine::dispute::{self, Judge},
    library::{Fingerprint, Reply},
    node::{NodeError, Replicated, state_cell::StateCell},
};

/// A larger state gets no fingerprint. Encoding it costs more than a link's handshake does.
const MAX_FINGERPRINTED_PIECES: usize = 4096;

pub(super) type Encoding = Box<dyn FnOnce() -> Result<Vec<u8>, CodecError> + Send>;

/// What one commit takes from a document.
pub(super) struct Taken {
    /// The record, if there is anything to write.
    pub(super) encoding: Option<Encoding>,
    pub(super) is_snapshot: bool,
    /// The number of changes that saving it completes.
    pub(super) changes: u64,
    pub(super) compactions: Vec<Reply<()>>,
}

/// How far a document has come.
#[derive(Clone, Copy)]
pub(super) struct Marks {
    pub(super) growth: u64,
    pub(super) last_local_change: u64,
    pub(super) has_unsaved: bool,
    pub(super) is_flush_wanted: bool,
}

pub(super) trait Saved: Send + Sync {
    /// `wake` is called after a local write, and when someone waits for the store.
    fn wake_with(&self, wake: Box<dyn Fn() + Send + Sync>);

    fn marks(&self) -> Marks;

    /// With `wants_snapshot`, the record is the whole state instead of the unsaved δ.
    fn take(&self, wants_snapshot: bool) -> Taken;

    fn note_saved(&self, changes: u64, bytes: u64);

    fn note_failure(&self, changes: u64, error: NodeError);

    /// Nothing more will be saved.
    fn note_closed(&self);

    fn fingerprint(&self, type_version: u32) -> Option<Fingerprint>;

    /// Joins in what another writer has put in the store.
    fn add_stored(&self, records: &[Vec<u8>], me: ReplicaId) -> Result<Vec<Dispute>, CodecError>;
}

pub(super) fn join_records<T: Replicated>(records: &[Vec<u8>]) -> Result<T, CodecError> {
    let mut state = T::bottom();
    for record in records {
        state.join_assign(&MessagePack::new().decode(record)?);
    }
    Ok(state)
}

/// Reads the bytes back once, since one record that does not decode would lock the document for good.
fn encode<T: Replicated>(state: &T) -> Result<Vec<u8>, CodecError> {
    let mut bytes = Vec::new();
    MessagePack::new().encode(state, &mut bytes)?;
    Codec::<T>::decode(&MessagePack::new(), &bytes)?;
    Ok(bytes)
}

impl<T: Replicated> Saved for StateCell<T> {
    fn wake_with(&self, wake: Box<dyn Fn() + Send + Sync>) {
        let wake: Arc<dyn Fn() + Send + Sync> = wake.into();
        self.wake_saver.get_or_init(|| Arc::clone(&wake));
        self.wake_driver.get_or_init(|| Box::new(move || wake()));
    }

    fn marks(&self) -> Marks {
        let contents = self.lock();
        Marks {
            growth: contents.growth,
            last_local_change: contents.last_local_change,
            has_unsaved: !contents.unsaved.is_empty(),
            is_flush_wanted: contents.is_flush_wanted,
        }
    }

    fn take(&self, wants_snapshot: bool) -> Taken {
        let task = self.take_unsaved(self.lock());
        let is_snapshot = wants_snapshot || !task.compactions.is_empty();
        let record = match is_snapshot {
            // A document that was never written to is not stored.
            true => {
                Some(self.snapshot_to_save().0).filter(|state| wants_snapshot || !state.is_bottom())
            }
            false => task.delta,
        };
        Taken {
            encoding: record.map(|record| Box::new(move || encode(&record)) as Encoding),
            is_snapshot,
            changes: task.changes,
            compactions: task.compactions,
        }
    }

    fn note_saved(&self, changes: u64, bytes: u64) {
        StateCell::note_saved(self, changes, bytes);
    }

    fn note_failure(&self, changes: u64, error: NodeError) {
        (self.durable).send_modify(|durable| durable.failure = Some((error, changes)));
    }

    fn note_closed(&self) {
        self.durable.send_modify(|durable| durable.is_closed = true);
    }

    fn fingerprint(&self, type_version: u32) -> Option<Fingerprint> {
        let (state, _) = self.snapshot_to_save();
        if count_pieces(&state) > MAX_FINGERPRINTED_PIECES {
            return None;
        }
        let mut bytes = Vec::new();
        MessagePack::new().encode(&state, &mut bytes).ok()?;
        let mut hasher = SipHasher13::new_with_keys(type_version.into(), 0);
        hasher.write(&bytes);
        hasher.finish128().as_bytes().first_chunk().copied()
    }

    fn add_stored(&self, records: &[Vec<u8>], me: ReplicaId) -> Result<Vec<Dispute>, CodecError> {
        let group = join_records(records)?;
        let mut disputes = Vec::new();
        self.add_saved(|state| {
            let codec = &MessagePack::new();
            let (mut new, settlement) = dispute::absorb(state, group, &Judge { me, codec });
            let Some(settlement) = settlement else {
                return (new, T::bottom());
            };
            new.join_assign(&settlement.delta);
            disputes = settlement.disputes;
            (new, settlement.delta)
        });
        Ok(disputes)
    }
}
