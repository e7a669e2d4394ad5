use std::{fmt::Debug, io, pin::Pin};

use tokio::net::TcpStream;

use super::Stream;

pub(crate) type Opening<'a> =
    Pin<Box<dyn Future<Output = io::Result<Box<dyn Stream>>> + Send + 'a>>;

/// A protocol between the socket and the greeting, at the end that dials.
pub(crate) trait Tunnel: Debug + Send + Sync {
    /// Shakes hands with `host`, and returns the stream inside.
    fn open<'a>(&'a self, socket: TcpStream, host: &'a str) -> Opening<'a>;
}
