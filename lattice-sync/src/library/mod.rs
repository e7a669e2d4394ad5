//! Where a repo keeps its documents, as two channels. Nothing here names a type, a thread or a runtime.
//!
//! A document is *records*, whose join is its state. A backend takes [`Job`]s and does them in order,
//! and sends [`News`]. It ends when the jobs do, and dropping its sender says that it has closed.
#![cfg_attr(not(feature = "store"), allow(dead_code))]

#[cfg(feature = "store")]
mod compression;
mod exclusive;
#[cfg(feature = "store")]
pub(crate) mod file;
mod messages;

pub(crate) use exclusive::MemoryLibrary;
pub(crate) use messages::*;
