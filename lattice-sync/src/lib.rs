#![doc = include_str!("../README.md")]

#[cfg(all(feature = "browser", target_family = "wasm", target_os = "unknown"))]
pub mod browser;
pub mod codec;
mod engine;
#[cfg(feature = "jetstream")]
pub mod jetstream;
#[cfg(feature = "node")]
mod library;
#[cfg(feature = "node")]
pub mod node;
#[cfg(feature = "node")]
mod platform;
#[cfg(feature = "node")]
mod replicated;
/// Many documents over one driver, one store and one connection for each peer. Needs the feature `node`.
#[cfg(feature = "node")]
pub mod repo {
    pub use crate::node::repo::{
        Access, Kind, Limits, Repo, RepoBuilder, RepoError, RepoStats, Visitor,
    };
}
mod ruling;
pub mod sim;
#[cfg(feature = "store")]
pub mod store;
#[cfg(feature = "node")]
pub mod transport;
mod wire;

pub use engine::{
    Change, Config, Cursors, Dispute, Engine, Event, Frame, LinkState, LinkStatus, Origin, PeerId,
    Replica, Strategy, Traffic, UnknownStrategy,
};
pub use wire::FrameError;
#[cfg(feature = "node")]
#[doc(no_inline)]
pub use {node::Node, repo::Repo};
