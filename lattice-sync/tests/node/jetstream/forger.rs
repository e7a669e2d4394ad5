//! A proxy on loopback that answers in a broker's place, as other versions of NATS would.

use std::{io, net::SocketAddr, sync::Arc};

use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::{
        TcpListener, TcpStream,
        tcp::{ReadHalf, WriteHalf},
    },
    task::JoinSet,
};

/// It ends with its connections when it is dropped.
pub struct Forger {
    pub url: String,
    _task: JoinSet<()>,
}

impl Forger {
    /// `forge` sees each request's subject and its bytes, headers first. If it gives an answer, the
    /// broker never sees the request.
    pub async fn to(
        broker: SocketAddr,
        forge: impl Fn(&str, &[u8]) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("nats://{}", listener.local_addr().unwrap());
        let forge = Arc::new(forge);
        let mut task = JoinSet::new();
        task.spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((mut near, _)) = listener.accept().await {
                let forge = Arc::clone(&forge);
                connections.spawn(async move {
                    let mut far = TcpStream::connect(broker).await?;
                    near.set_nodelay(true)?;
                    far.set_nodelay(true)?;
                    let (from_near, mut to_near) = near.split();
                    let (mut from_far, to_far) = far.split();
                    tokio::select! {
                        ended = carry(from_near, to_far, &*forge) => ended,
                        ended = tokio::io::copy(&mut from_far, &mut to_near) => ended.map(drop),
                    }
                });
            }
        });
        Self { url, _task: task }
    }
}

async fn carry(
    from: ReadHalf<'_>,
    mut to: WriteHalf<'_>,
    forge: impl Fn(&str, &[u8]) -> Option<String>,
) -> io::Result<()> {
    let mut from = BufReader::new(from);
    loop {
        let mut line = String::new();
        if from.read_line(&mut line).await? == 0 {
            return Ok(());
        }
        let words = Vec::from_iter(line.split_whitespace());
        let mut body = Vec::new();
        if let ["PUB" | "HPUB", .., len] = words[..] {
            body.resize(len.parse::<usize>().unwrap() + 2, 0);
            from.read_exact(&mut body).await?;
        }
        let mut bytes = [line.as_bytes(), &body].concat();
        if let ["PUB", subject, inbox, _] | ["HPUB", subject, inbox, _, _] = words[..]
            && let Some(answer) = forge(subject, &body[..body.len() - 2])
        {
            // The broker passes it to the client's own inbox.
            bytes = format!("PUB {inbox} {}\r\n{answer}\r\n", answer.len()).into();
        }
        to.write_all(&bytes).await?;
    }
}
