//! What a draft's overlay knows about each of its entries.
//!
//! Marks lie beside the entries and not inside them. So an overlay is a tree of the same type as its
//! base, and a program compiles the tree once for each map, not twice.

use alloc::vec::Vec;

use super::location::Location;

/// How an entry of an overlay relates to the base.
///
/// In an overlay it is exact. A tree of one entry has a mark even if it is no overlay: there `at` is
/// only a hint for a join, and `kind` means nothing.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    /// Where the key is in the base, or would be.
    pub(crate) at: Location,
    pub(crate) kind: EditKind,
}

#[derive(Clone, Copy)]
pub(crate) enum EditKind {
    /// The base lacks the key.
    Added,
    /// The value stands in for that of the base. Readers still get the base's key, as they would
    /// from a plain map.
    Replaced,
    /// The key was removed and inserted again, so both it and its value stand in for those of the base.
    Reinserted,
    /// The base's entry is hidden. The value only fills the slot, and is never read.
    Removed,
}

impl Mark {
    /// For a single entry that comes from no draft. A hint of `START` is never tried.
    pub(super) const UNKNOWN: Self = Self {
        at: Location::START,
        kind: EditKind::Added,
    };

    #[inline]
    pub(crate) fn is_in_base(self) -> bool {
        !matches!(self.kind, EditKind::Added)
    }

    #[inline]
    pub(crate) fn keeps_base_key(self) -> bool {
        matches!(self.kind, EditKind::Replaced)
    }

    #[inline]
    pub(crate) fn is_removal(self) -> bool {
        matches!(self.kind, EditKind::Removed)
    }
}

/// The marks of a leaf: one for each entry in an overlay, and none at all in a base.
pub(super) struct Marks(Vec<Mark>);

impl Marks {
    pub(super) const NONE: Self = Self(Vec::new());

    pub(super) fn get(&self, slot: usize) -> Mark {
        self.0[slot]
    }

    pub(super) fn set(&mut self, slot: usize, mark: Mark) {
        self.0[slot] = mark;
    }

    pub(super) fn insert(&mut self, slot: usize, mark: Mark) {
        self.0.insert(slot, mark);
    }

    #[inline]
    pub(super) fn remove(&mut self, slot: usize) {
        if !self.0.is_empty() {
            self.0.remove(slot);
        }
    }

    pub(super) fn split_off(&mut self, kept: usize) -> Self {
        if self.0.is_empty() {
            return Self::NONE;
        }
        Self(self.0.split_off(kept))
    }

    pub(super) fn append(&mut self, later: &mut Self) {
        self.0.append(&mut later.0);
    }

    pub(super) fn copy(&self) -> Self {
        Self(self.0.clone())
    }
}
