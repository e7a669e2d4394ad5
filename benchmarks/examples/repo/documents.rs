//! Many documents in a store, a client that returns with many, and one busy document.

use std::{
    io::{BufRead, BufReader},
    path::Path,
    process::Stdio,
    time::{Duration, Instant},
};

use lattice_core::prelude::*;
use lattice_sync::{Node, Repo, transport::Tcp};

use crate::{Naming, Set, builder, folder, listening, name, print, resident_bytes, spawn};

fn small_state(number: usize) -> Set {
    let mut set = Set::new();
    (0..5).for_each(|element| set.insert(ReplicaId::new(7 << 60), number as u64 * 5 + element));
    set
}

pub async fn fill(count: usize, path: &Path, name: Naming) {
    let repo = builder().store(path).serve_only().start().await.unwrap();
    for number in 0..count {
        let document = repo.open::<Set>(name(number)).await.unwrap();
        document.mutate_delta(|_, _| small_state(number));
    }
    repo.shutdown().await.unwrap();
}

fn filled(count: usize, path: &Path) {
    let mut fill = spawn(&["fill", &count.to_string(), path.to_str().unwrap()]);
    assert!(fill.status().unwrap().success());
}

async fn open_all(repo: &Repo, count: usize, name: Naming) -> Vec<Node<Set>> {
    let mut all = Vec::with_capacity(count);
    for number in 0..count {
        all.push(repo.open(name(number)).await.unwrap());
    }
    all
}

pub async fn stored(count: usize) {
    let folder = folder();
    let path = folder.path().join("repo.redb");
    filled(count, &path);

    let before = resident_bytes();
    let start = Instant::now();
    let _repo = builder().store(&path).start().await.unwrap();
    let time = start.elapsed();
    let started = resident_bytes();
    let file = std::fs::metadata(&path).unwrap().len() as f64 / 1e6;
    let measured = format!(
        "starts in {time:.0?}, with {:.1} MB; the file has {file:.1} MB",
        (started - before) / 1e6
    );
    print(format!("{count} documents in a store"), measured, "1 s");
}

/// Serves a store until its standard input closes, which it does when the process that started it ends.
pub async fn serve(path: &Path) {
    let (tcp, address) = listening();
    let server = builder().store(path).serve_only().transport(tcp);
    let _server = server.start().await.unwrap();
    println!("{address}");
    std::io::stdin().lines().for_each(drop);
}

pub async fn idle(count: usize) {
    let folder = folder();
    let [server_path, client_path] = ["server", "client"].map(|file| folder.path().join(file));
    filled(count, &server_path);
    std::fs::copy(&server_path, &client_path).unwrap();
    let mut server = spawn(&["serve", server_path.to_str().unwrap()]);
    let mut server = server
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(server.stdout.take().unwrap()).lines();
    let tcp = Tcp::loopback()
        .dial(lines.next().unwrap().unwrap())
        .unwrap();
    let repo = builder().store(&client_path).transport(tcp);
    let repo = repo.start().await.unwrap();

    let started = resident_bytes();
    let states: Vec<_> = (0..count).map(small_state).collect();
    let with_states = resident_bytes();
    let open = open_all(&repo, count, name).await;
    for document in &open {
        document.engine().synced().await.unwrap();
    }
    assert!(open.iter().map(Node::state).eq(states.iter().cloned()));
    let each = ((resident_bytes() - with_states) - (with_states - started)) / count as f64;
    print(
        format!("{count} open, idle and in sync with a server"),
        format!("{each:.0} B each, beyond the state"),
        "4 kB",
    );
    assert!(server.wait().unwrap().success());
}

pub async fn returning(count: usize, name: Naming) {
    const CHANGED: usize = 10;

    let folder = folder();
    let [server_path, client_path] = ["server", "client"].map(|file| folder.path().join(file));
    fill(count, &server_path, name).await;
    std::fs::copy(&server_path, &client_path).unwrap();
    let (tcp, address) = listening();
    let client = builder()
        .store(&client_path)
        .transport(Tcp::loopback().dial(address).unwrap());
    let client = client.start().await.unwrap();
    let open = open_all(&client, count, name).await;
    let changing = builder()
        .store(&server_path)
        .serve_only()
        .start()
        .await
        .unwrap();
    (open_all(&changing, CHANGED, name).await.iter())
        .for_each(|document| document.insert(u64::MAX));
    changing.shutdown().await.unwrap();

    // The client's connection has waited in the listener's queue.
    let server = builder()
        .store(&server_path)
        .serve_only()
        .transport(tcp)
        .start()
        .await
        .unwrap();
    while client.stats().await.unwrap().connected_peers == 0 {
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
    let start = Instant::now();
    for document in open[..CHANGED].iter().chain(open.iter().rev().step_by(50)) {
        document.engine().synced().await.unwrap();
    }
    let time = start.elapsed();
    for document in &open {
        document.engine().synced().await.unwrap();
    }
    assert!(
        open[..CHANGED]
            .iter()
            .all(|document| document.state().contains(&u64::MAX))
    );
    let stats = server.stats().await.unwrap();
    let each = (stats.bytes_sent + stats.bytes_received) as f64 / count as f64;
    let measured = format!(
        "{each:.1} B each, in {time:.0?}; the server loads {}",
        stats.loaded_documents
    );
    print(
        format!(
            "a client returns with {count} like {:.14}, {CHANGED} changed",
            name(count)
        ),
        measured,
        "30 B",
    );
}

/// The inserts in a second, until the last is on the other node and on both disks.
async fn rate(writer: &Node<Set>, reader: &Node<Set>, count: usize) -> f64 {
    writer.engine().synced().await.unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    let start = Instant::now();
    (0..count).for_each(|_| writer.insert(rng.u64(..)));
    writer.engine().replicated().await.unwrap();
    tokio::try_join!(writer.flush(), reader.flush()).unwrap();
    assert_eq!(reader.state().len(), count);
    count as f64 / start.elapsed().as_secs_f64()
}

pub async fn throughput(count: usize) {
    let mut rates = [Vec::new(), Vec::new()];
    for _ in 0..5 {
        let folder = folder();
        let file = |name| folder.path().join(name);
        let (tcp, address) = listening();
        let node = |name, tcp| {
            Node::<Set>::builder("")
                .store(file(name))
                .transport(tcp)
                .start()
        };
        let reader = node("a", tcp).await.unwrap();
        let writer = node("b", Tcp::loopback().dial(address).unwrap())
            .await
            .unwrap();
        rates[0].push(rate(&writer, &reader, count).await);
        tokio::try_join!(writer.engine().shutdown(), reader.engine().shutdown()).unwrap();

        let (tcp, address) = listening();
        let repo = |name, tcp| builder().store(file(name)).transport(tcp).start();
        let server = repo("c", tcp).await.unwrap();
        let client = repo("d", Tcp::loopback().dial(address).unwrap())
            .await
            .unwrap();
        let [writer, reader] = [
            client.open(name(0)).await.unwrap(),
            server.open(name(0)).await.unwrap(),
        ];
        rates[1].push(rate(&writer, &reader, count).await);
        tokio::try_join!(client.shutdown(), server.shutdown()).unwrap();
    }
    let [lone, repo] = rates.map(|mut rates| {
        rates.sort_by(f64::total_cmp);
        rates[2]
    });
    let measured = format!(
        "{repo:.0} a second, and {lone:.0} as a single node: {:.2} ×",
        repo / lone
    );
    print(
        format!("{count} inserts into one document"),
        measured,
        "0.8 ×",
    );
}
