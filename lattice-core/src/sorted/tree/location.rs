/// The way to one slot of a tree: a byte for each level, the leaf's byte lowest.
///
/// Locations order as the keys do. So whatever follows a search needs no key comparison, and
/// iteration needs neither `Ord` nor a stack. A location holds until its tree changes shape.
///
/// A missing key has the location of the entry after it, or the slot just past the end of its leaf.
/// So several keys that a draft adds can share one location in the base.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Location(u64);

impl Location {
    pub(crate) const START: Self = Self(0);
    /// Past every slot of any tree.
    pub(crate) const END: Self = Self(u64::MAX);

    /// The greatest location in a tree of this height, which is past every slot.
    #[inline]
    pub(super) fn last(height: u8) -> Self {
        Self(bytes_up_to(height))
    }

    /// Which child to take at this height; at height 0, which entry.
    #[inline]
    pub(super) fn slot(self, height: u8) -> usize {
        usize::from((self.0 >> (8 * height)) as u8)
    }

    #[inline]
    pub(super) fn with_slot(self, height: u8, slot: usize) -> Self {
        let shift = 8 * height;
        Self(self.0 & !(0xff << shift) | (slot as u64) << shift)
    }

    /// The first location under the child `slot` of the branch at `height`.
    #[inline]
    pub(super) fn start_of(self, height: u8, slot: usize) -> Self {
        Self(self.with_slot(height, slot).0 & !bytes_up_to(height - 1))
    }

    /// The last location under the child `slot` of the branch at `height`.
    #[inline]
    pub(super) fn end_of(self, height: u8, slot: usize) -> Self {
        Self(self.with_slot(height, slot).0 | bytes_up_to(height - 1))
    }

    /// Where this location's entry is once the child `slot` of the branch at `height` has been split,
    /// and has kept its first `kept` slots.
    pub(super) fn after_split(self, height: u8, slot: usize, kept: usize) -> Self {
        match self.slot(height - 1).checked_sub(kept) {
            Some(moved) => self
                .with_slot(height, slot + 1)
                .with_slot(height - 1, moved),
            None => self,
        }
    }

    /// The next slot of the same leaf, which may be one past its end.
    #[inline]
    pub(super) fn next(self) -> Self {
        Self(self.0 + 1)
    }

    #[inline]
    pub(super) fn previous(self) -> Self {
        Self(self.0 - 1)
    }
}

/// A mask of the bytes for this height and those below it.
#[inline]
fn bytes_up_to(height: u8) -> u64 {
    u64::MAX >> (56 - 8 * height)
}
