//! A stream of bytes over messages, whose boundaries mean nothing.

use std::{
    error::Error,
    io,
    pin::Pin,
    task::{Context, Poll, ready},
};

use futures_util::{Sink, SinkExt, Stream, StreamExt};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_tungstenite::tungstenite::{self, Bytes, error::ProtocolError};

use super::MAX_SENT_BYTES;

/// A message of axum or of tungstenite.
pub(super) trait Message {
    fn binary(bytes: Bytes) -> Self;
    fn into_content(self) -> Content;
}

pub(super) enum Content {
    Binary(Bytes),
    Text,
    Close,
    /// A ping or a pong, which the library answers.
    Control,
}

pub(super) struct ByteStream<S> {
    socket: S,
    unread: Bytes,
}

impl<S> ByteStream<S> {
    pub(super) fn new(socket: S) -> Self {
        Self {
            socket,
            unread: Bytes::new(),
        }
    }
}

/// Keeps a hang-up recognisable as one, since that is no problem by itself.
pub(super) fn to_io(error: impl Error + 'static) -> io::Error {
    use tungstenite::Error::{AlreadyClosed, ConnectionClosed, Io, Protocol};

    let error: &(dyn Error + 'static) = &error;
    let mut causes = std::iter::successors(Some(error), |cause| (*cause).source());
    let kind = match causes.find_map(|cause| cause.downcast_ref()) {
        Some(Io(cause)) => return io::Error::new(cause.kind(), cause.to_string()),
        Some(
            AlreadyClosed
            | ConnectionClosed
            | Protocol(ProtocolError::ResetWithoutClosingHandshake | ProtocolError::SendAfterClosing),
        ) => io::ErrorKind::UnexpectedEof,
        _ => io::ErrorKind::Other,
    };
    io::Error::new(kind, error.to_string())
}

impl<S, M, E> AsyncRead for ByteStream<S>
where
    S: Stream<Item = Result<M, E>> + Unpin,
    M: Message,
    E: Error + 'static,
{
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        while self.unread.is_empty() {
            let message = ready!(self.socket.poll_next_unpin(context));
            match message.transpose().map_err(to_io)?.map(M::into_content) {
                Some(Content::Binary(bytes)) => self.unread = bytes,
                Some(Content::Control) => {}
                Some(Content::Close) | None => return Poll::Ready(Ok(())),
                Some(Content::Text) => {
                    let problem = "the peer is not a lattice node: it sends text messages";
                    return Poll::Ready(Err(io::Error::other(problem)));
                }
            }
        }
        let len = self.unread.len().min(out.remaining());
        out.put_slice(&self.unread.split_to(len));
        Poll::Ready(Ok(()))
    }
}

impl<S, M, E> AsyncWrite for ByteStream<S>
where
    S: Stream<Item = Result<M, E>> + Sink<M, Error = E> + Unpin,
    M: Message,
    E: Error + 'static,
{
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        ready!(self.socket.poll_ready_unpin(context)).map_err(to_io)?;
        let part = &bytes[..bytes.len().min(MAX_SENT_BYTES)];
        let message = M::binary(Bytes::copy_from_slice(part));
        self.socket.start_send_unpin(message).map_err(to_io)?;
        Poll::Ready(Ok(part.len()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.socket.poll_flush_unpin(context).map_err(to_io)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.socket.poll_close_unpin(context).map_err(to_io)
    }
}
