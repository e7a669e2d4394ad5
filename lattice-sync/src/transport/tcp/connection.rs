//! One connection: a greeting, and then frames, each after its length. Length zero is a heartbeat.

use std::{io, time::Duration};

use lattice_core::ReplicaId;
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader, BufWriter},
    time::timeout,
};

use crate::{PeerId, transport::Port};

const MAGIC: [u8; 7] = *b"lattice";
const VERSION: u8 = 1;

pub(super) trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<S: AsyncRead + AsyncWrite + Unpin + Send> Stream for S {}

pub(super) struct Connection {
    stream: Box<dyn Stream>,
    pub(super) peer: PeerId,
    /// Random, and the same at both ends, so that both keep the same one of two connections.
    pub(super) rank: u64,
    /// How long the other end bears silence.
    their_patience: Duration,
}

/// Runs `task`, or fails after `limit` with `complaint`.
pub(super) async fn within<R>(
    limit: Duration,
    complaint: &str,
    task: impl Future<Output = io::Result<R>>,
) -> io::Result<R> {
    timeout(limit, task).await.unwrap_or_else(|_| {
        Err(io::Error::new(
            io::ErrorKind::TimedOut,
            format!("{complaint} for {limit:?}"),
        ))
    })
}

impl Connection {
    pub(super) async fn greet(
        mut stream: Box<dyn Stream>,
        port: &Port,
        patience: Duration,
    ) -> io::Result<Self> {
        let (nonce, document) = (ReplicaId::random().get(), port.document().as_bytes());
        let patience = u32::try_from(patience.as_millis())
            .unwrap_or(u32::MAX)
            .to_le_bytes();
        let greeting = [
            &MAGIC[..],
            &[VERSION],
            &port.name().0.to_le_bytes(),
            &nonce.to_le_bytes(),
            &patience,
            &[document.len() as u8],
            document,
        ];
        stream.write_all(&greeting.concat()).await?;
        stream.flush().await?;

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
        let (peer, their_nonce, their_patience) = (
            PeerId(stream.read_u64_le().await?),
            stream.read_u64_le().await?,
            stream.read_u32_le().await?,
        );
        let mut theirs = vec![0; stream.read_u8().await?.into()];
        stream.read_exact(&mut theirs).await?;
        if theirs != document {
            let (ours, theirs) = (
                port.document().into(),
                String::from_utf8_lossy(&theirs).escape_debug().to_string(),
            );
            return Err(io::Error::other(crate::FrameError::Document {
                ours,
                theirs,
            }));
        }
        Ok(Self {
            stream,
            peer,
            rank: nonce ^ their_nonce,
            their_patience: Duration::from_millis(their_patience.max(40).into()),
        })
    }

    /// Carries frames until the connection fails.
    pub(super) async fn carry(
        self,
        port: &Port,
        address: &str,
        patience: Duration,
    ) -> io::Result<()> {
        let (reader, writer) = tokio::io::split(self.stream);
        let (mut reader, mut writer) = (BufReader::new(reader), BufWriter::new(writer));
        let mut outbox = port.connect(self.peer, address, u32::MAX as usize);
        let receive = async {
            loop {
                let frame = within(
                    patience,
                    "the peer has sent nothing",
                    read_frame(&mut reader, port.max_frame_bytes()),
                )
                .await?;
                if !frame.is_empty() {
                    port.deliver(self.peer, frame).await;
                }
            }
        };
        let send = async {
            while let Some(frame) = timeout(self.their_patience / 4, outbox.recv())
                .await
                .unwrap_or(Some(Vec::new()))
            {
                let write = async {
                    writer.write_u32_le(frame.len() as u32).await?;
                    writer.write_all(&frame).await?;
                    if outbox.is_empty() {
                        writer.flush().await
                    } else {
                        Ok(())
                    }
                };
                within(patience, "the peer has read nothing", write).await?;
            }
            Ok(())
        };
        tokio::select! {
            outcome = receive => outcome,
            outcome = send => outcome,
        }
    }
}

async fn read_frame(reader: &mut (impl AsyncRead + Unpin), limit: usize) -> io::Result<Vec<u8>> {
    let size = reader.read_u32_le().await?;
    if size as usize > limit {
        return Err(io::Error::other(crate::FrameError::FrameTooLarge {
            size: size.into(),
            limit,
        }));
    }
    let mut frame = vec![0; size as usize];
    reader.read_exact(&mut frame).await?;
    Ok(frame)
}
