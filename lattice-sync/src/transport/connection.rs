//! One connection: a greeting, and then frames, each after its length. Length zero is a heartbeat.

use std::{io, time::Duration};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader, BufWriter};

use crate::{
    PeerId, platform,
    transport::{Credentials, Port},
};

const MAGIC: [u8; 7] = *b"lattice";
const VERSION: u8 = 1;

pub(crate) trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<S: AsyncRead + AsyncWrite + Unpin + Send> Stream for S {}

pub(crate) struct Connection {
    stream: Box<dyn Stream>,
    pub(crate) peer: PeerId,
    /// Random, and the same at both ends, so that both keep the same one of two connections.
    #[cfg_attr(
        not(feature = "tcp"),
        expect(dead_code, reason = "a page has one connection")
    )]
    pub(crate) rank: u64,
    /// How long the other end bears silence.
    their_patience: Duration,
    /// What the layers below have verified about the peer.
    pub(crate) credentials: Credentials,
}

/// Runs `task`, or fails after `limit` with `complaint`.
pub(crate) async fn within<R>(
    limit: Duration,
    complaint: &str,
    task: impl Future<Output = io::Result<R>>,
) -> io::Result<R> {
    platform::within(limit, task).await.unwrap_or_else(|| {
        Err(io::Error::new(
            io::ErrorKind::TimedOut,
            format!("{complaint} for {limit:?}"),
        ))
    })
}

/// What each end sends first.
struct Greeting {
    peer: PeerId,
    nonce: u64,
    patience: Duration,
}

impl Greeting {
    async fn write(
        stream: &mut dyn Stream,
        port: &Port,
        nonce: u64,
        patience: Duration,
    ) -> io::Result<()> {
        let document = port.document().as_bytes();
        let patience = u32::try_from(patience.as_millis())
            .unwrap_or(u32::MAX)
            .to_le_bytes();
        let greeting = [
            &MAGIC[..],
            &[VERSION],
            &port.peer_id().get().to_le_bytes(),
            &nonce.to_le_bytes(),
            &patience,
            &[document.len() as u8],
            document,
        ];
        stream.write_all(&greeting.concat()).await?;
        stream.flush().await
    }

    async fn read(stream: &mut dyn Stream, port: &Port) -> io::Result<Self> {
        let mut start = [0; MAGIC.len()];
        stream.read_exact(&mut start).await?;
        match start {
            MAGIC => match stream.read_u8().await? {
                VERSION => {}
                version => {
                    return Err(io::Error::other(format!(
                        "the peer speaks version {version} of the TCP transport, and this node {VERSION}"
                    )));
                }
            },
            // A TLS handshake, or a TLS alert.
            [0x15 | 0x16, 3, ..] => {
                return Err(io::Error::other(
                    "the peer uses TLS, and this node does not",
                ));
            }
            _ => return Err(io::Error::other("the peer is not a lattice node")),
        }
        let greeting = Self {
            peer: PeerId::new(stream.read_u64_le().await?),
            nonce: stream.read_u64_le().await?,
            patience: Duration::from_millis(stream.read_u32_le().await?.max(40).into()),
        };
        let mut theirs = vec![0; stream.read_u8().await?.into()];
        stream.read_exact(&mut theirs).await?;
        if theirs != port.document().as_bytes() {
            let expected = port.document().into();
            let found = String::from_utf8_lossy(&theirs).escape_debug().to_string();
            return Err(io::Error::other(crate::FrameError::Document {
                found,
                expected,
            }));
        }
        Ok(greeting)
    }
}

impl Connection {
    fn new(stream: Box<dyn Stream>, nonce: u64, theirs: &Greeting) -> Self {
        Self {
            stream,
            peer: theirs.peer,
            rank: nonce ^ theirs.nonce,
            their_patience: theirs.patience,
            credentials: Credentials::default(),
        }
    }

    pub(crate) async fn greet(
        mut stream: Box<dyn Stream>,
        port: &Port,
        patience: Duration,
    ) -> io::Result<Self> {
        let nonce = platform::random();
        Greeting::write(&mut *stream, port, nonce, patience).await?;
        let theirs = Greeting::read(&mut *stream, port).await?;
        Ok(Self::new(stream, nonce, &theirs))
    }

    /// Greets second. A peer that `is_kept` already gets its own number back, which makes the rank
    /// zero, so that it drops this connection and keeps the other.
    #[cfg(feature = "tcp")]
    pub(crate) async fn answer(
        mut stream: Box<dyn Stream>,
        port: &Port,
        patience: Duration,
        is_kept: impl Fn(PeerId) -> bool,
    ) -> io::Result<Self> {
        let theirs = Greeting::read(&mut *stream, port).await?;
        let nonce = match is_kept(theirs.peer) {
            true => theirs.nonce,
            false => platform::random(),
        };
        Greeting::write(&mut *stream, port, nonce, patience).await?;
        Ok(Self::new(stream, nonce, &theirs))
    }

    /// Carries frames until the connection fails.
    pub(crate) async fn carry(
        self,
        port: &Port,
        address: &str,
        patience: Duration,
    ) -> io::Result<()> {
        let (reader, writer) = tokio::io::split(self.stream);
        let mut reader = BufReader::new(reader);
        let mut writer = BufWriter::new(writer);
        let mut outbox = port.connect_as(self.peer, address, u32::MAX as usize, self.credentials);
        let receive = async {
            loop {
                let frame = read_frame(&mut reader, port.max_frame_bytes(), patience).await?;
                if !frame.is_empty() {
                    port.deliver(self.peer, frame).await;
                }
            }
        };
        let send = async {
            while let Some(frame) = platform::within(self.their_patience / 4, outbox.recv())
                .await
                .unwrap_or(Some(Vec::new()))
            {
                write_frame(&mut writer, &frame, outbox.is_empty(), patience).await?;
            }
            Ok(())
        };
        tokio::select! {
            outcome = receive => outcome,
            outcome = send => outcome,
        }
    }
}

/// `patience` is for each step and not for the frame, so that a slow link is not taken for a dead one.
async fn read_frame(
    reader: &mut (impl AsyncRead + Unpin),
    limit: usize,
    patience: Duration,
) -> io::Result<Vec<u8>> {
    const SILENT: &str = "the peer has sent nothing";

    let size = within(patience, SILENT, reader.read_u32_le()).await?;
    if size as usize > limit {
        return Err(io::Error::other(crate::FrameError::FrameTooLarge {
            size: size.into(),
            limit,
        }));
    }
    let mut frame = vec![0; size as usize];
    let mut filled = 0;
    while filled < frame.len() {
        match within(patience, SILENT, reader.read(&mut frame[filled..])).await? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            read => filled += read,
        }
    }
    Ok(frame)
}

async fn write_frame(
    writer: &mut (impl AsyncWrite + Unpin),
    mut frame: &[u8],
    flush: bool,
    patience: Duration,
) -> io::Result<()> {
    const DEAF: &str = "the peer has read nothing";

    within(patience, DEAF, writer.write_u32_le(frame.len() as u32)).await?;
    while !frame.is_empty() {
        match within(patience, DEAF, writer.write(frame)).await? {
            0 => return Err(io::ErrorKind::WriteZero.into()),
            written => frame = &frame[written..],
        }
    }
    if flush {
        within(patience, DEAF, writer.flush()).await?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_frame_may_take_longer_than_the_patience_while_it_moves() {
        let patience = Duration::from_secs(1);
        let frame = [7; 400];
        let ((mut near, mut from), (mut to, mut far)) =
            (tokio::io::duplex(8), tokio::io::duplex(8));
        let trickle = async {
            for _ in 0..4 + frame.len() {
                tokio::time::sleep(patience / 20).await;
                to.write_u8(from.read_u8().await?).await?;
            }
            Ok(())
        };
        let sent = write_frame(&mut near, &frame, true, patience);
        let received = read_frame(&mut far, 400, patience);
        assert_eq!(tokio::try_join!(sent, trickle, received).unwrap().2, frame);

        let silence = read_frame(&mut far, 400, patience).await;
        assert_eq!(silence.unwrap_err().kind(), io::ErrorKind::TimedOut);
    }
}
