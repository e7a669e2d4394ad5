//! Real nodes on loopback, in real time.

use std::{
    net::SocketAddr,
    sync::atomic::Ordering,
    thread,
    time::{Duration, Instant},
};

use lattice_core::prelude::*;
use lattice_sync::{Node, node::Builder, transport::Tcp};
use tokio::runtime::Runtime;

use crate::{
    MEGABIT, MEGABYTE, Set, encoded_len, overhead, print, random,
    relay::{self, Line},
    set,
};

async fn listening() -> (Node<Set>, SocketAddr) {
    let tcp = Tcp::loopback().listen("127.0.0.1:0").unwrap();
    let address = tcp.local_addrs()[0];
    (
        Node::builder("").transport(tcp).start().await.unwrap(),
        address,
    )
}

async fn dialling(builder: Builder<Set>, address: SocketAddr) -> Node<Set> {
    let tcp = Tcp::loopback().dial(address).unwrap();
    builder.transport(tcp).start().await.unwrap()
}

async fn until_len(node: &Node<Set>, len: usize) {
    let mut changes = node.engine().changes();
    while node.state().len() < len {
        changes.recv().await;
    }
}

/// Sends a megabyte and then one more write. Says what that cost, and how long the write took.
async fn megabyte(line: Line, is_join: bool) -> String {
    let (source, address) = listening().await;
    let (address, bytes) = relay::start(address, line).await;
    if is_join {
        source.mutate_delta(|_, _| set(1, MEGABYTE));
    }
    let sink = dialling(Node::builder(""), address).await;
    if !is_join {
        sink.engine().synced().await.unwrap();
        random(1, MEGABYTE).for_each(|element| source.insert(element));
    }
    until_len(&sink, MEGABYTE).await;
    let start = Instant::now();
    source.insert(0);
    until_len(&sink, MEGABYTE + 1).await;
    let next = start.elapsed().as_secs_f64();
    source.engine().replicated().await.unwrap();
    let overhead = overhead(bytes.load(Ordering::Relaxed), encoded_len(&source.state()));
    format!("{overhead}; next write {next:.2} s")
}

pub fn slow_link() {
    for (millis, is_join) in [(0, false), (0, true), (300, false), (300, true)] {
        let line = Line {
            bytes_per_second: MEGABIT,
            round_trip: Duration::from_millis(millis),
            cut_after: usize::MAX,
        };
        let measured = Runtime::new().unwrap().block_on(megabyte(line, is_join));
        let what = if is_join { "join" } else { "burst" };
        let case = format!("TCP, 1 Mbit/s, {millis} ms: a {what} of 1 MB");
        print(case, measured, "1.2 ×; 2 s");
    }
}

pub fn cut_join() {
    for millis in [0, 300] {
        let line = Line {
            bytes_per_second: MEGABIT,
            round_trip: Duration::from_millis(millis),
            cut_after: 300_000,
        };
        let measured = Runtime::new().unwrap().block_on(megabyte(line, true));
        let case = format!("TCP, 1 Mbit/s, {millis} ms: a join, cut at each 30%");
        print(case, measured, "1.5 ×");
    }
}

/// The receiver has a state, a store and a subscriber, and writes all the while.
pub fn large_arrival() {
    const ARRIVING: usize = 1_000_000;

    let runtime = Runtime::new().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let (source, address) = runtime.block_on(listening());
    source.mutate_delta(|_, _| set(1, ARRIVING));
    let own = set(2, 10_000);
    let builder = Node::builder("").store(folder.path().join("sink.redb"));
    let sink = runtime.block_on(dialling(builder, address));
    sink.mutate_delta(|_, _| own);
    let _unread = sink.engine().changes();

    let start = Instant::now();
    let mut longest = Duration::ZERO;
    for element in 0.. {
        let before = Instant::now();
        sink.insert(element);
        let has_arrived = sink.state().len() > ARRIVING;
        longest = longest.max(before.elapsed());
        if has_arrived {
            break;
        }
        thread::sleep(Duration::from_millis(1));
    }
    let measured = format!("{longest:.1?}, in a join of {:.1?}", start.elapsed());
    print(
        "1,000,000 entries arrive: the longest write and read",
        measured,
        "100 ms",
    );
    runtime.block_on(sink.engine().shutdown()).unwrap();
}
