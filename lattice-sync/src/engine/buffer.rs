//! What one neighbour is owed, joined together.

use std::mem;

use lattice_core::Decompose;

/// Entries are counted as they come, which overcounts those that a join swallows.
pub(super) struct Buffer<T> {
    owed: T,
    owed_at_most: usize,
    /// What the neighbour has sent since `owed` was last trimmed. Trimming at each arrival would
    /// cost the size of `owed` each time.
    heard: T,
    heard_at_most: usize,
}

impl<T: Decompose> Buffer<T> {
    pub(super) fn new() -> Self {
        Self {
            owed: T::bottom(),
            owed_at_most: 0,
            heard: T::bottom(),
            heard_at_most: 0,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.owed_at_most == 0
    }

    pub(super) fn entries(&self) -> usize {
        self.owed.irreducible_count()
    }

    /// Adds `delta`, and returns whether the buffer is still within `cap`.
    #[inline]
    pub(super) fn add(&mut self, delta: &T, entries: usize, cap: usize) -> bool {
        if entries > cap {
            return false;
        }
        self.owed.join_assign(delta);
        self.owed_at_most = self.owed_at_most.saturating_add(entries);
        if self.owed_at_most <= cap {
            return true;
        }
        self.trim();
        // Without this margin, a buffer just under its cap would be counted again at every write.
        self.owed_at_most <= cap - cap / 8
    }

    /// No echo: the neighbour has what it sends.
    pub(super) fn hear(&mut self, group: &T, entries: usize) {
        if !self.is_empty() {
            self.heard.join_assign(group);
            self.heard_at_most = self.heard_at_most.saturating_add(entries);
            if self.heard_at_most >= self.owed_at_most {
                self.trim();
            }
        }
    }

    fn trim(&mut self) {
        self.owed = self.take();
        self.owed_at_most = self.entries();
    }

    pub(super) fn take(&mut self) -> T {
        let Self { owed, heard, .. } = mem::replace(self, Self::new());
        if heard.is_bottom() {
            owed
        } else {
            owed.delta(&heard)
        }
    }
}
