//! All that the protocol needs of the state's type, as one object-safe trait.

use std::{
    ops::Range,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use lattice_core::ReplicaId;

use super::PeerId;
use crate::codec::CodecError;

/// A state, and the operations on values of its type.
pub(crate) trait Document {
    /// The state, with every write that has been announced and perhaps later ones.
    fn snapshot(&mut self) -> Value;

    /// The local writes that are not yet in the log, joined.
    fn take_written(&mut self) -> Option<Value>;

    /// The number of pieces that `take_written` would give.
    fn written_pieces(&self) -> usize;

    /// Joins a group from `from` into the state. Nothing else brings remote data there.
    fn absorb(&mut self, group: Value, from: PeerId, me: ReplicaId) -> Arrival;

    /// No bytes are ⊥.
    fn decode(&mut self, bytes: &[u8]) -> Result<Value, CodecError>;

    /// Also estimates the memory that the value takes, and fails before that passes `max_memory`.
    fn decode_within(
        &mut self,
        bytes: &[u8],
        max_memory: usize,
    ) -> Result<(Value, usize), CodecError>;

    /// ⊥ gives no bytes.
    fn encode(&self, value: &Value) -> Result<Vec<u8>, CodecError>;

    fn is_hashable(&self) -> bool;

    fn join(&mut self, value: Value, other: &Value) -> Value;

    /// Δ(`value`, `other`).
    fn minus(&mut self, value: &Value, other: &Value) -> Value;

    fn copy(&mut self, value: &Value) -> Value;

    /// The number of irreducibles, which the engine calls *entries*, as the paper does.
    fn entries(&self, value: &Value) -> usize;

    /// A *piece* is the unit in which a value is stored, split and hashed. Most are one irreducible, but a run
    /// of characters or of removed dots is one piece however long it is.
    fn pieces(&self, value: &Value) -> usize;

    /// The join of the pieces in each of the `ranges` of indexes, which ascend.
    fn split(&mut self, value: &Value, ranges: &[Range<usize>]) -> Vec<Value>;

    /// The join of the pieces at these ascending `indexes`.
    fn select(&mut self, value: &Value, indexes: &[usize]) -> Value;

    /// Visits the encoding of each piece in `indexes`, or `None` for one that has none.
    fn encode_pieces(
        &self,
        value: &Value,
        indexes: Range<usize>,
        visit: &mut dyn FnMut(Option<&[u8]>),
    );

    /// Frees the values whose handles have been dropped.
    fn sweep(&mut self);
}

/// What joining a group did.
pub(crate) struct Arrival {
    /// Local writes that came before it, and of which the engine had not been told. They must not
    /// fall behind `new`, from which they have been left out.
    pub(crate) written: Option<Value>,
    /// The part of the group that was new.
    pub(crate) new: Value,
    /// Whether a local write, which `take_written` gives, has followed to settle a dispute.
    pub(crate) has_settled: bool,
}

/// A handle to a value on a [`Shelf`]. A `Box<dyn Any>` would ask every state to be `'static` and
/// `Send`, which `Replica` does not.
pub(crate) struct Value {
    slot: usize,
    dropped: Arc<Mutex<Vec<usize>>>,
}

impl Drop for Value {
    fn drop(&mut self) {
        lock(&self.dropped).push(self.slot);
    }
}

/// The engine's mutexes only let links share things and stay `Send`. None is ever contended.
pub(super) fn lock<S>(shared: &Mutex<S>) -> MutexGuard<'_, S> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The values that the protocol holds handles to.
pub(super) struct Shelf<T> {
    slots: Vec<Option<T>>,
    free: Vec<usize>,
    dropped: Arc<Mutex<Vec<usize>>>,
}

const FILLED: &str = "a slot is filled for as long as its handle lives";

impl<T> Shelf<T> {
    pub(super) fn new() -> Self {
        Self {
            slots: Vec::new(),
            free: Vec::new(),
            dropped: Arc::default(),
        }
    }

    pub(super) fn put(&mut self, value: T) -> Value {
        self.sweep();
        let slot = self.free.pop().unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len() - 1
        });
        self.slots[slot] = Some(value);
        Value {
            slot,
            dropped: Arc::clone(&self.dropped),
        }
    }

    pub(super) fn get(&self, value: &Value) -> &T {
        self.slots[value.slot].as_ref().expect(FILLED)
    }

    pub(super) fn take(&mut self, value: Value) -> T {
        self.slots[value.slot].take().expect(FILLED)
    }

    pub(super) fn sweep(&mut self) {
        let first = self.free.len();
        self.free.append(&mut lock(&self.dropped));
        for slot in &self.free[first..] {
            self.slots[*slot] = None;
        }
    }
}
