//! The one host behind a `Node`, a `Repo` and a page.
//!
//! A [`document`] is a state machine: events in, effects out, and no clock, socket or disk. A [`shard`]
//! is many of them and their peers, in the same style. The [`driver`] only moves events and effects.
//! Only [`state`] and [`kind`] know a document's type.

pub(crate) mod access;
pub(crate) mod credentials;
pub(crate) mod document;
pub(crate) mod driver;
pub(crate) mod kind;
pub(crate) mod limits;
pub(crate) mod peer_events;
pub(crate) mod port;
mod routes;
pub(crate) mod settings;
pub(crate) mod shard;
pub(crate) mod state;
pub(crate) mod stats;
pub(crate) mod status;
pub(crate) mod store_calls;

use std::sync::Arc;

use tokio::sync::oneshot;

use crate::error::NodeError;

/// A document's name: any text of up to 128 bytes.
pub(crate) type Name = Arc<str>;

/// Sending fails only if the caller has stopped waiting, so the host ignores that.
pub(crate) type Reply<R = ()> = oneshot::Sender<Result<R, NodeError>>;
