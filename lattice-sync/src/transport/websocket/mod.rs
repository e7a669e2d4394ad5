//! The TCP transport's bytes, in the binary messages of a WebSocket.

mod bytes;
#[cfg(feature = "websocket")]
mod client;
#[cfg(feature = "websocket-server")]
mod server;

#[cfg(feature = "websocket")]
pub use client::{WebSocket, WebSocketError};
#[cfg(feature = "websocket-server")]
pub use server::{WebSocketEndpoint, WebSocketServer};

/// What this end sends at most. A message arrives only whole, so on a slow link a large one would
/// pass for silence.
const MAX_SENT_BYTES: usize = 8 << 10;
/// What this end accepts.
const MAX_MESSAGE_BYTES: usize = 1 << 20;
/// tungstenite would give each connection 128 KiB to read into, and as much to write from.
const BUFFER_BYTES: usize = 4 << 10;
