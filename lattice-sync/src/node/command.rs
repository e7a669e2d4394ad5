use super::{document::Request, routes::Route};
use crate::PeerId;

/// What transports and handles send to a driver.
pub(crate) enum Command {
    Connect(PeerId, Route),
    Disconnect(PeerId, u64),
    /// An outbox that was full has room again.
    Room(PeerId),
    Report {
        address: String,
        problem: String,
    },
    Resolve {
        address: String,
    },
    /// The document has a new write, or its store has saved what the driver waits for.
    Wake,
    Request(Request),
}
