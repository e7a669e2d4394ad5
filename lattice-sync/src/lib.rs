#![doc = include_str!("../README.md")]

pub mod codec;
mod engine;
pub mod sim;
mod wire;

pub use engine::{
    Config, Counters, Engine, Event, Frame, LinkState, LinkStatus, Origin, PeerId, Replica,
    Strategy, UnknownStrategy,
};
pub use wire::FrameError;
