//! Format 1 of the wire, as `docs/wire-format.md` describes it.
//!
//! A *frame* is what a transport carries. The fragments in a session's frames form an ordered
//! stream of *messages*.

mod bytes;
mod error;
mod frame;
mod message;

pub use error::FrameError;
pub(crate) use frame::{Ack, Body, Fragment, MAX_HEADER, Packet, Session};
pub(crate) use message::{Claim, Message, Summary, Symbol};

pub(crate) const VERSION: u8 = 1;
