//! A replica that runs by itself, over transports and with a store. Needs the feature `node`.
//!
//! The state sits under one lock, which mutators and reads take briefly. The engine runs on a thread
//! of its own and the store on another, so neither the network nor the disk ever holds that lock.

mod builder;
mod changes;
mod engine_handle;
mod handle;
#[cfg(feature = "store")]
mod stored;
mod watch;

pub use builder::Builder;
pub use changes::Changes;
pub use engine_handle::EngineHandle;
pub use handle::Node;
pub use watch::Watch;

pub use crate::{
    error::{NodeError, StartError},
    host::{
        peer_events::{Peer, PeerEvent, PeerEvents},
        stats::{Stats, StoreStats},
        status::{PeerStatus, Problem},
    },
    replicated::Replicated,
};
