//! How nodes reach each other: `Tcp`, with or without `Tls`, `Nats`, or a [`Transport`] of your own.
//!
//! Each built-in one needs the feature of its name.

#[cfg(feature = "nats")]
mod nats;
#[cfg(feature = "tcp")]
mod tcp;

#[cfg(feature = "nats")]
pub use nats::Nats;
#[cfg(feature = "tls")]
pub use tcp::tls::{Tls, TlsError};
#[cfg(feature = "tcp")]
pub use tcp::{Tcp, TcpError};

pub use crate::node::port::{Outbox, Port, Transport};
