//! A replica that runs by itself, over transports and with a store. Needs the feature `node`.
//!
//! The state sits under one lock, which mutators and reads take briefly. The engine runs on a thread
//! of its own and the store on another, so neither the network nor the disk ever holds that lock.

mod builder;
mod changes;
pub(crate) mod command;
pub(crate) mod credentials;
pub(crate) mod document;
mod driver;
pub(crate) mod engine_handle;
#[cfg(feature = "jetstream")]
mod follower;
mod handle;
mod hosted;
pub(crate) mod loaded;
mod peer_events;
mod peers;
pub(crate) mod port;
pub(crate) mod routes;
#[cfg(feature = "store")]
mod saver;
mod screen;
pub(crate) mod state_cell;
mod stats;
mod status;
mod subscriber;
mod unread;
mod watch;

pub use builder::Builder;
pub use changes::Changes;
pub use engine_handle::EngineHandle;
pub use handle::Node;
pub use peer_events::{Peer, PeerEvent, PeerEvents};
pub use stats::{Stats, StoreStats};
pub use status::{PeerStatus, Problem};
pub use watch::Watch;

pub use crate::{
    error::{NodeError, StartError},
    replicated::Replicated,
};
