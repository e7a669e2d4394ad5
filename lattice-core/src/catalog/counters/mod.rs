//! Counters. Each replica counts in an entry of its own, so concurrent steps all count.

mod bounded;
mod grow_only;
mod lexicographic;
mod positive_negative;

pub use bounded::{BoundedCounter, BoundedCounterMutators, InsufficientRights};
pub use grow_only::{GCounter, GCounterMutators};
pub use lexicographic::{LexCounter, LexCounterMutators};
pub use positive_negative::{PNCounter, PNCounterMutators};

use core::{cmp::Ordering, fmt};

use crate::{Chain, Decompose, Lattice, Least, Max};

/// A total that only grows. It takes 2^63 steps of `u64::MAX` to leave the range of `i128`.
#[derive(Clone, Copy, Default, PartialEq, Eq, Lattice, Decompose, Chain)]
#[lattice_builtin]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(transparent)
)]
struct Tally(Max<Halves>);

/// A `u128`, high half first. Not every serde format has that type, and this one is aligned less.
#[derive(Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Halves(u64, u64);

impl Halves {
    #[inline]
    fn get(self) -> u128 {
        let Self(high, low) = self;
        u128::from(high) << 64 | u128::from(low)
    }
}

/// The derived order, without its branch between the halves.
impl Ord for Halves {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.get().cmp(&other.get())
    }
}

impl PartialOrd for Halves {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Least for Halves {
    #[inline]
    fn least() -> Self {
        Self(0, 0)
    }
}

impl Tally {
    #[inline]
    fn get(self) -> u128 {
        let Self(Max(halves)) = self;
        halves.get()
    }

    #[inline]
    fn add(&mut self, amount: impl Into<u128>) {
        // Only a decoded state can get this far.
        let sum = (self.get().checked_add(amount.into()))
            .expect("this replica's count has reached `u128::MAX`, and cannot rise");
        self.0.raise(Halves((sum >> 64) as u64, sum as u64));
    }
}

impl fmt::Debug for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.get().fmt(f)
    }
}

/// `Debug` as the value. With `{:#?}`, the tallies in these fields follow.
macro_rules! debug_as_value {
    ($counter:ty: $($field:tt),+) => {
        impl core::fmt::Debug for $counter {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                self.value().fmt(f)?;
                if f.alternate() {
                    $(write!(f, " {:#?}", self.$field)?;)+
                }
                Ok(())
            }
        }
    };
}
use debug_as_value;

// Only a decoded state can hold totals for which these two saturate.

fn total(tallies: impl IntoIterator<Item = Tally>) -> u128 {
    tallies
        .into_iter()
        .map(Tally::get)
        .fold(0, u128::saturating_add)
}

fn balance(up: u128, down: u128) -> i128 {
    if up >= down {
        0_i128.saturating_add_unsigned(up - down)
    } else {
        0_i128.saturating_sub_unsigned(down - up)
    }
}
