//! Maps, which differ in what their values are and in what a removal means.

mod epoch;
mod grow_only;
mod last_writer;
mod observed_remove;
mod removable;

pub(crate) use epoch::Epoch;
pub use epoch::{EpochMap, EpochMapIter, EpochMapMutators};
pub use grow_only::{GMap, GMapMutators};
pub(crate) use last_writer::inserted;
pub use last_writer::{LWWMap, LWWMapIter, LWWMapMutators};
pub use observed_remove::{ORMap, ORMapMutators};
use removable::cloned;
