#![doc = include_str!("../README.md")]

pub mod codec;
mod engine;
#[cfg(feature = "jetstream")]
pub mod jetstream;
#[cfg(feature = "node")]
pub mod node;
#[cfg(feature = "node")]
mod replicated;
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
#[cfg(feature = "node")]
#[doc(no_inline)]
pub use node::Node;
pub use wire::FrameError;
