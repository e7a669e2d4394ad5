//! A document's state, which its handles and its host share.
//!
//! It sits under one lock, which mutators and reads take briefly. No encoding, network or disk ever holds
//! it. The host sees the state without its type: its links as [`Hosted`], and its store as [`Records`].

mod cell;
mod hosted;
mod records;
mod screen;
mod unread;

pub(crate) use cell::{Marks, StateCell};
pub(crate) use hosted::Hosted;
pub(crate) use records::{Encoding, Joined, Loaded, Reading, Records, Summary, load};
pub(crate) use screen::BadValue;
pub(crate) use unread::{Subscriber, Unread};
