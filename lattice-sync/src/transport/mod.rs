//! How nodes reach each other: `Tcp`, with or without `Tls`, `Nats`, `WebSocket` with
//! `WebSocketServer`, or a [`Transport`] of your own.
//!
//! Each built-in one needs the feature of its name.

#[cfg(any(
    feature = "nats",
    feature = "tcp",
    all(feature = "browser", target_family = "wasm")
))]
pub(crate) mod backoff;
#[cfg(any(feature = "tcp", all(feature = "browser", target_family = "wasm")))]
pub(crate) mod connection;
#[cfg(feature = "nats")]
pub(crate) mod nats;
#[cfg(any(feature = "nats", feature = "tls", feature = "websocket"))]
mod secrets;
#[cfg(feature = "tcp")]
mod tcp;
#[cfg(any(feature = "websocket", feature = "websocket-server"))]
mod websocket;

#[cfg(feature = "nats")]
pub use nats::Nats;
#[cfg(feature = "tls")]
pub use secrets::TlsError;
#[cfg(feature = "tls")]
pub use tcp::tls::Tls;
#[cfg(feature = "tcp")]
pub use tcp::{Tcp, TcpError};
#[cfg(feature = "websocket")]
pub use websocket::{WebSocket, WebSocketError};
#[cfg(feature = "websocket-server")]
pub use websocket::{WebSocketEndpoint, WebSocketServer};

pub use crate::host::{
    credentials::Credentials,
    port::{Outbox, Port, Transport},
};
