/// What the store has of a running document.
#[derive(Default)]
pub(super) struct Footprint {
    pub(super) snapshot_bytes: usize,
    pub(super) delta_bytes: usize,
    pub(super) mark: u64,
    /// Whether another writer's record could not be read, so that the mark must stay before it.
    pub(super) has_gap: bool,
    /// After a migration or a failure, only the whole state brings the store up to date.
    pub(super) needs_snapshot: bool,
    pub(super) is_undelivered: bool,
    /// Whether its seal says all that a new one would.
    pub(super) is_sealed: bool,
    pub(super) is_saving: bool,
    /// Whether a peer's write has been refused for the size of the document.
    pub(super) is_too_full: bool,
    /// Whether the δs may hold a local write. One that trims the document counts only after a snapshot.
    pub(super) may_have_shrunk: bool,
}

impl Footprint {
    pub(super) fn bytes(&self) -> usize {
        self.snapshot_bytes + self.delta_bytes
    }
}
