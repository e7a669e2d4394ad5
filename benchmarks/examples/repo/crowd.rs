//! One server, and clients that each write once a second, five to a document.

use std::{
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use lattice_core::prelude::*;
use lattice_sync::{Node, Origin, Repo, repo::RepoBuilder, transport::Tcp};
use tokio::time::{interval_at, sleep};

use crate::{folder, listening, name, print, resident_bytes, spawn};

/// When each client last wrote, in microseconds.
type Board = Map<u64, Max<u64>>;

const WARM_UP: Duration = Duration::from_secs(10);
const MEASURED: Duration = Duration::from_secs(180);

fn builder() -> RepoBuilder {
    Repo::builder().kind::<Board>("board/")
}

/// The clients are in another process, so that this one's memory and time are the server's.
pub async fn serve(clients: usize) {
    let folder = folder();
    let (tcp, address) = listening();
    let server = builder()
        .store(folder.path().join("repo.redb"))
        .serve_only()
        .transport(tcp);
    let server = server.start().await.unwrap();
    let mut visitors = spawn(&["clients", &clients.to_string(), &address.to_string()])
        .spawn()
        .unwrap();
    while server.stats().await.unwrap().connected_peers < clients {
        sleep(Duration::from_millis(100)).await;
    }
    let mut samples = Vec::new();
    for _ in 0..4 {
        sleep((WARM_UP + MEASURED) / 4 - Duration::from_millis(500)).await;
        let log = server.stats().await.unwrap().log_bytes as f64;
        samples.push(format!("{:.1} ({:.1})", resident_bytes() / 1e6, log / 1e6));
    }
    let busy = busy_seconds() / (WARM_UP + MEASURED).as_secs_f64();
    assert!(visitors.wait().unwrap().success());
    print(
        "the server's MB every 47 s (of which logs)",
        samples.join(", "),
        "flat",
    );
    print(
        "the server's share of one core",
        format!("{:.0}%", busy * 100.0),
        "",
    );
}

/// The process's user and system time, on Linux.
fn busy_seconds() -> f64 {
    let stat = std::fs::read_to_string("/proc/self/stat").unwrap();
    let ticks = stat.split(' ').skip(13).take(2);
    ticks
        .map(|ticks| ticks.parse::<f64>().unwrap() / 100.0)
        .sum()
}

pub async fn visit(clients: usize, address: &str) {
    let mut boards = Vec::new();
    for client in 0..clients {
        let repo = builder().transport(Tcp::loopback().dial(address).unwrap());
        let repo = repo.start().await.unwrap();
        let board: Node<Board> = repo.open(name(client / 5)).await.unwrap();
        board.engine().synced().await.unwrap();
        boards.push(board);
    }
    let start = Instant::now();
    let delays = Arc::new(Mutex::new(Vec::new()));
    for (client, board) in boards.into_iter().enumerate() {
        let first = start + Duration::from_secs(1).mul_f64(fastrand::f64());
        tokio::spawn(attend(
            board,
            client as u64,
            start,
            first,
            Arc::clone(&delays),
        ));
    }
    sleep(WARM_UP).await;
    delays.lock().unwrap().clear();
    sleep(MEASURED).await;
    let mut delays = std::mem::take(&mut *delays.lock().unwrap());
    delays.sort();
    let at = |percent: usize| delays[delays.len() * percent / 100];
    let measured = format!(
        "{} arrivals: half within {:.1?}, 99% within {:.1?}",
        delays.len(),
        at(50),
        at(99)
    );
    print(
        format!("{clients} clients on {} documents", clients / 5),
        measured,
        "50 ms",
    );
    // Stopping a thousand repos one by one would only take time.
    std::process::exit(0);
}

async fn attend(
    board: Node<Board>,
    me: u64,
    start: Instant,
    first: Instant,
    delays: Arc<Mutex<Vec<Duration>>>,
) {
    let mut changes = board.engine().changes();
    let mut ticks = interval_at(first.into(), Duration::from_secs(1));
    loop {
        tokio::select! {
            _ = ticks.tick() => {
                let now = start.elapsed().as_micros() as u64;
                board.mutate_delta(|_, _| Board::from_iter([(me, Max(now))]));
            }
            Some(change) = changes.recv() => if change.origin != Origin::Local {
                let others = change.delta.iter().filter(|(client, _)| **client != me);
                let written = others.map(|(_, Max(micros))| Duration::from_micros(*micros));
                delays.lock().unwrap().extend(written.map(|at| start.elapsed() - at));
            },
        }
    }
}
