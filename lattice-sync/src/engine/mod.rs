//! The paper's Algorithm 1, over links that make it hold on bad networks.
//!
//! [`Replicator`] is the protocol, and is compiled once. It reaches the state's type only through
//! [`Document`], which [`Typed`] implements. [`Replica`] puts the two together.

mod catch_up;
mod config;
mod context;
mod cursors;
mod digest;
pub(crate) mod dispute;
mod document;
mod events;
mod gate;
mod intake;
mod link;
mod log;
mod owner;
mod parts;
mod public;
mod replica;
mod replicator;
mod schedule;
mod spanning;
mod status;
mod typed;

use crate::PeerId;
#[cfg(test)]
pub(crate) use config::Rule;
pub use config::{Config, Strategy, UnknownStrategy};
pub use cursors::Cursors;
pub use dispute::Dispute;
pub use events::{Change, Event, Origin};
pub use public::Engine;
pub use replica::Replica;
pub use replicator::Frame;
pub use status::{LinkState, LinkStatus, Traffic};
#[cfg(feature = "node")]
pub(crate) use {
    config::MAX_DOCUMENT_BYTES,
    document::Document,
    gate::Gate,
    owner::{Absorbed, StateOwner},
    replicator::Replicator,
    typed::Typed,
};
