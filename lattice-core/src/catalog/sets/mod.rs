//! Sets, which differ in what a removal means.

mod grow_only;
mod observed_remove;
mod remove_wins;
mod two_phase;

pub use grow_only::{GSet, GSetMutators};
pub use observed_remove::{ORSet, ORSetMutators};
pub use remove_wins::{RWSet, RWSetMutators};
pub use two_phase::{TwoPSet, TwoPSetIter, TwoPSetMutators};
