//! Formats 1 and 2 of the wire, as `docs/wire-format.md` describes them.
//!
//! A *frame* is what a transport carries. The fragments in a session's frames form an ordered
//! stream of *messages*. A state is only bytes here.

mod bytes;
mod error;
mod frame;
mod message;

pub(crate) use bytes::{Input, put_number, put_optional};
pub use error::FrameError;
pub(crate) use frame::{Ack, Body, Fragment, MAX_HEADER, Notes, Packet, SessionName};
pub(crate) use message::{Hello, Message, Resume, RootPath, Summary, Symbol};

/// The most fragments in flight. An ack has one bit for each.
pub(crate) const WINDOW: usize = 64;

/// A session uses the latest format that both ends speak.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    One = 1,
    Two = 2,
}
