#![doc = include_str!("../README.md")]

#[cfg(all(feature = "browser", target_family = "wasm", target_os = "unknown"))]
pub mod browser;
pub mod codec;
mod engine;
#[cfg(feature = "node")]
mod error;
#[cfg(feature = "node")]
mod host;
#[cfg(feature = "jetstream")]
pub mod jetstream;
#[cfg(feature = "node")]
pub mod node;
mod panics;
mod peer_id;
#[cfg(feature = "node")]
mod platform;
#[cfg(feature = "node")]
mod replicated;
#[cfg(feature = "node")]
pub mod repo;
mod ruling;
mod signposts;
pub mod sim;
#[cfg(feature = "node")]
pub mod storage;
#[cfg(feature = "store")]
pub mod store;
#[cfg(feature = "node")]
pub mod transport;
mod wire;

pub use engine::{
    Change, Config, Cursors, Dispute, Engine, Event, Frame, LinkState, LinkStatus, Origin, Replica,
    Strategy, Traffic, UnknownStrategy,
};
#[cfg(feature = "__simulation")]
#[doc(hidden)]
pub use host::settings::{Fault as __Fault, Simulation as __Simulation};
pub use peer_id::PeerId;
pub use wire::FrameError;
#[cfg(feature = "node")]
#[doc(no_inline)]
pub use {node::Node, repo::Repo};
