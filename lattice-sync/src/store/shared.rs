//! What a node needs of a store that other nodes write to as well.

use super::{Storage, StoreErrorKind as Kind};
use crate::Config;

/// Is given a record.
pub(crate) type Take<'a> = &'a mut dyn FnMut(&[u8]) -> Result<(), Kind>;
/// The two sides of one document.
pub(crate) type Sides = (Box<dyn Storage>, Box<dyn Feed>);

pub(crate) trait SharedStore: Send {
    /// Names the document's place in errors.
    fn name(&self, document: &str) -> String;

    /// This may block.
    fn open(self: Box<Self>, config: &Config) -> Result<Sides, Kind>;
}

/// The records that others have appended.
pub(crate) trait Feed: Send {
    /// Gives `take` the records after the last [`confirm`](Self::confirm), the first time all. If this
    /// succeeds, nothing that they build on is missing. If not, they come again.
    fn read(&mut self, take: Take<'_>) -> Result<(), Kind>;

    /// Says that the state holds what was last read, so that its snapshots cover that.
    fn confirm(&mut self);

    /// Waits until there may be more to read, but at most about a second.
    fn wait(&mut self);
}
