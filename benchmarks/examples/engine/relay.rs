//! A lossless TCP relay on loopback, with a rate, a delay, and a queue that has no end.

use std::{
    io,
    net::SocketAddr,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{
        TcpListener, TcpStream,
        tcp::{OwnedReadHalf, OwnedWriteHalf},
    },
    sync::mpsc,
    time::{Instant, sleep_until},
};

#[derive(Clone, Copy)]
pub struct Line {
    pub bytes_per_second: u64,
    pub round_trip: Duration,
    /// Each connection is cut when one direction has carried this much.
    pub cut_after: usize,
}

/// Returns the relay's address, and the count of bytes that both ends have given it, whether or not
/// they arrived. It stops with the runtime.
pub async fn start(to: SocketAddr, line: Line) -> (SocketAddr, Arc<AtomicU64>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let taken = Arc::<AtomicU64>::default();
    let counter = Arc::clone(&taken);
    tokio::spawn(async move {
        while let Ok((near, _)) = listener.accept().await {
            let far = TcpStream::connect(to).await.unwrap();
            near.set_nodelay(true).and(far.set_nodelay(true)).unwrap();
            let near = near.into_split();
            let far = far.into_split();
            tokio::select! {
                _ = carry(near.0, far.1, line, &counter) => {}
                _ = carry(far.0, near.1, line, &counter) => {}
            }
        }
    });
    (address, taken)
}

async fn carry(
    mut from: OwnedReadHalf,
    mut to: OwnedWriteHalf,
    line: Line,
    taken: &AtomicU64,
) -> io::Result<()> {
    let (queue, mut waiting) = mpsc::unbounded_channel();
    let take = async {
        let mut busy_until = Instant::now();
        let mut packet = [0; 1500];
        while let len @ 1.. = from.read(&mut packet).await? {
            taken.fetch_add(len as u64, Ordering::Relaxed);
            let time = Duration::from_secs_f64(len as f64 / line.bytes_per_second as f64);
            busy_until = busy_until.max(Instant::now()) + time;
            let _ = queue.send((busy_until + line.round_trip / 2, packet[..len].to_vec()));
        }
        Ok(())
    };
    let give = async {
        let mut carried = 0;
        while carried < line.cut_after
            && let Some((due, packet)) = waiting.recv().await
        {
            sleep_until(due).await;
            to.write_all(&packet).await?;
            carried += packet.len();
        }
        Ok(())
    };
    tokio::select! {
        outcome = take => outcome,
        outcome = give => outcome,
    }
}
