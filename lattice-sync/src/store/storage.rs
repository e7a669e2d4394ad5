//! What a running node needs of the place where its document is kept.

use std::path::Path;

use lattice_core::ReplicaId;

use super::StoreErrorKind as Kind;

/// One document's *records*, whose join is its state, and the cursors that go with them. It knows
/// neither the state's type nor the node. Each change is atomic, and durable when it returns.
pub(crate) trait Storage: Send {
    /// Names the place in errors.
    fn path(&self) -> &Path;

    fn extent(&self) -> Extent;

    /// Adds `delta` as the next record, and replaces the cursors, where there are such.
    fn append(
        &mut self,
        delta: Option<&[u8]>,
        cursors: Option<SavedCursors<'_>>,
    ) -> Result<(), Kind>;

    /// Replaces the records up to `covered` with one snapshot.
    fn replace(&mut self, covered: u64, snapshot: &[u8], keeps_cursors: bool) -> Result<(), Kind>;

    /// Comes before the snapshot for a `rewrite` is taken, for a store that must first learn what
    /// others have added.
    fn prepare_rewrite(&mut self) -> Result<(), Kind> {
        Ok(())
    }

    /// Replaces every record, and erases all trace of them. No `replace` with an older snapshot may
    /// follow.
    fn rewrite(&mut self, snapshot: &[u8], keeps_cursors: bool) -> Result<(), Kind>;

    /// Gives back room that is no longer needed, if that is worth it.
    fn shrink(&mut self) -> Result<(), Kind>;

    /// Succeeds if everything that was saved is still where a restart would find it.
    fn verify(&mut self) -> Result<(), Kind>;

    /// Whether it was deleted or moved, so that `rewrite` can bring it back.
    fn is_vacant(&self) -> bool;

    /// Whether it has never held anything but its one snapshot.
    fn is_tidy(&mut self) -> Result<bool, Kind>;

    /// Records that it holds all that `id` has written, and that `id` will write no more.
    fn leave_resting_id(&mut self, id: ReplicaId) -> Result<(), Kind>;
}

/// How much is stored.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub(crate) last_record: u64,
    /// The size of the first record.
    pub(crate) snapshot_bytes: u64,
    /// The size of the others together.
    pub(crate) log_bytes: u64,
}

/// The cursors of a moment at which the state held every earlier record.
#[derive(Clone, Copy)]
pub(crate) struct SavedCursors<'a> {
    pub(crate) bytes: &'a [u8],
    /// Whether it also held all of the δ that is saved with them.
    pub(crate) cover_delta: bool,
}
