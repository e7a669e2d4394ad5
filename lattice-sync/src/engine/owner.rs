use lattice_core::Decompose;

use super::{
    PeerId,
    dispute::{self, Judge, Settlement},
};

/// Where the state lives. The engine needs it only for these moments, so a node can keep it under a
/// lock of its own, which no encoding or hashing ever holds.
pub(crate) trait StateOwner<T> {
    fn snapshot(&self) -> T;

    /// Joins in a group from `from`.
    fn absorb(&mut self, group: T, from: PeerId, judge: &Judge<'_, T>) -> Absorbed<T>;
}

pub(crate) struct Absorbed<T> {
    /// Local writes of which the engine has not been told.
    pub(crate) written: Option<T>,
    pub(crate) new: T,
    /// A local write that follows `new`.
    pub(crate) settlement: Option<Settlement<T>>,
}

/// A state that the engine's caller owns.
pub(super) struct Owned<T>(pub(super) T);

impl<T: Decompose> StateOwner<T> for Owned<T> {
    fn snapshot(&self) -> T {
        self.0.clone()
    }

    fn absorb(&mut self, group: T, _: PeerId, judge: &Judge<'_, T>) -> Absorbed<T> {
        let (new, settlement) = dispute::absorb(&mut self.0, group, judge);
        Absorbed {
            written: None,
            new,
            settlement,
        }
    }
}
