//! The arithmetic of one node of a `DotMap`, which is the same for all types of value.

use core::num::NonZeroU64;

use crate::{ReplicaId, causal::dot::Dot};

const DIGIT_BITS: u8 = 6;

/// Which of the 64 values of its digit a node holds.
///
/// A dot is read as the digits of its replica, and then those of its counter. The dots under a node
/// agree up to one digit. The node has an item for each value of that digit that occurs, in order
/// and with no gaps, so an item's index is a count of bits.
#[derive(Clone, Copy)]
pub(super) struct Digits {
    /// The least path that leads through the node.
    start: Path,
    /// A bit for each value that has an item.
    held: u64,
    /// Whether the digit is one of the replica's, or one of the counter's.
    is_of_replica: bool,
    /// The number of bits below the digit.
    shift: u8,
}

/// As a dot, but its counter may be 0.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Path {
    replica: u64,
    counter: u64,
}

impl From<Dot> for Path {
    #[inline]
    fn from(dot: Dot) -> Self {
        Self {
            replica: dot.replica.get(),
            counter: dot.counter.get(),
        }
    }
}

/// Where a path falls in a node.
#[derive(Clone, Copy)]
pub(super) struct Spot {
    /// The bits of the held digits that are below the path's.
    earlier: u64,
    /// The bit of the path's digit, or 0 if the path does not lead through the node.
    bit: u64,
    /// The index of the path's item, or where that would go.
    pub(super) index: usize,
    pub(super) is_held: bool,
}

impl Spot {
    #[inline]
    pub(super) fn is_inside(self) -> bool {
        self.bit != 0
    }

    #[inline]
    pub(super) fn has_digit_of(self, other: Self) -> bool {
        self.bit == other.bit
    }

    /// By how many items a full node of `len` should grow, to take one here.
    pub(super) fn room_to_add(self, len: usize, item_size: usize) -> usize {
        // Consecutive dots will fill the node. Scattered ones will not, and should waste little.
        let is_consecutive = self.earlier == self.bit - 1;
        let least_worth_allocating = 32 / item_size.max(8);
        let room = if is_consecutive {
            3 * len
        } else {
            least_worth_allocating.max(len / 4 + 1)
        };
        room.min(64 - len)
    }

    /// The number of items up to and including the path's.
    #[inline]
    pub(super) fn end(self) -> usize {
        self.index + usize::from(self.is_held)
    }
}

impl Digits {
    /// The node at which two different paths part, with their digits held.
    pub(super) fn parting(a: Path, b: Path) -> Self {
        let is_of_replica = a.replica != b.replica;
        let half = |path: Path| {
            if is_of_replica {
                path.replica
            } else {
                path.counter
            }
        };
        let shift = (half(a) ^ half(b)).ilog2() as u8 / DIGIT_BITS * DIGIT_BITS;
        let common = (half(a) >> shift & !63) << shift;
        let bit = |path| 1 << (half(path) >> shift & 63);
        let start = Path {
            replica: if is_of_replica { common } else { a.replica },
            counter: if is_of_replica { 0 } else { common },
        };
        Self {
            start,
            held: bit(a) | bit(b),
            is_of_replica,
            shift,
        }
    }

    #[inline]
    pub(super) fn start(&self) -> Path {
        self.start
    }

    /// Whether each digit stands for a single dot.
    #[inline]
    pub(super) fn is_lowest(&self) -> bool {
        !self.is_of_replica && self.shift == 0
    }

    #[inline]
    pub(super) fn is_above(&self, other: &Self) -> bool {
        (self.is_of_replica, self.shift) > (other.is_of_replica, other.shift)
    }

    // The callers' branches on the result then fold into those here.
    #[inline(always)]
    pub(super) fn spot(&self, path: Path) -> Spot {
        // Below the start this wraps, to an offset that is beyond the last digit.
        let offset = if self.is_of_replica {
            path.replica.wrapping_sub(self.start.replica)
        } else if path.replica == self.start.replica {
            path.counter.wrapping_sub(self.start.counter)
        } else {
            return self.spot_outside(path);
        };
        let digit = offset >> self.shift;
        if digit >= 64 {
            return self.spot_outside(path);
        }
        let bit = 1 << digit;
        let earlier = self.held & (bit - 1);
        // Fast path: if no lower value is missing, as in a full node, there is nothing to count.
        let index = if earlier == bit - 1 {
            digit as usize
        } else {
            earlier.count_ones() as usize
        };
        Spot {
            earlier,
            bit,
            index,
            is_held: self.held & bit != 0,
        }
    }

    #[inline]
    fn spot_outside(&self, path: Path) -> Spot {
        let earlier = if path < self.start { 0 } else { self.held };
        Spot {
            earlier,
            bit: 0,
            index: earlier.count_ones() as usize,
            is_held: false,
        }
    }

    /// As [`spot`](Self::spot), as a call, for code that need not be fast.
    #[inline(never)]
    pub(super) fn find(&self, path: Path) -> Spot {
        self.spot(path)
    }

    #[inline]
    pub(super) fn hold(&mut self, spot: Spot) {
        self.held |= spot.bit;
    }

    #[inline]
    pub(super) fn release(&mut self, spot: Spot) {
        self.held &= !spot.bit;
    }

    /// In a lowest node, the dot of the first item.
    #[inline]
    pub(super) fn first_dot(&self) -> Dot {
        self.dot(self.held.trailing_zeros())
    }

    /// As [`first_dot`](Self::first_dot), which it then releases.
    #[inline]
    pub(super) fn pop_first_dot(&mut self) -> Dot {
        let first = self.first_dot();
        self.held &= self.held - 1;
        first
    }

    /// In a lowest node, the dot of the item before `spot`, which must have one.
    #[inline]
    pub(super) fn dot_before(&self, spot: Spot) -> Dot {
        self.dot(spot.earlier.ilog2())
    }

    /// In a lowest node, gives the dots from `spot` on, one for each call.
    #[inline]
    pub(super) fn next_dot(&self, spot: &mut Spot) -> Dot {
        let digit = (self.held & !spot.earlier).trailing_zeros();
        spot.earlier |= 1 << digit;
        self.dot(digit)
    }

    #[inline]
    fn dot(&self, digit: u32) -> Dot {
        let counter = NonZeroU64::new(self.start.counter | u64::from(digit));
        Dot {
            replica: ReplicaId::new(self.start.replica),
            counter: counter.expect("only a dot holds a digit"),
        }
    }
}
