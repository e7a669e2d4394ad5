//! What it costs a node to look for bad values. It checks a struct, but not a tuple of the same fields.

use std::time::Instant;

use lattice_core::{prelude::*, replicated};
use lattice_sync::{Node, node::Replicated, transport::Tcp};

use crate::race::Case;

const WRITES: u64 = 300_000;

#[replicated]
struct Page {
    visits: GCounter,
    visitors: ORSet<u64>,
}

type Tuple = (GCounter, ORSet<u64>);

/// The time for each write, until the last is on the other node.
#[tokio::main]
async fn throughput<T: Replicated>(write: impl Fn(&mut T, ReplicaId, u64)) -> f64 {
    let listening = Tcp::loopback().listen("127.0.0.1:0").unwrap();
    let dialling = Tcp::loopback().dial(listening.local_addrs()[0]).unwrap();
    let node = |tcp| Node::<T>::builder("benchmark").transport(tcp).start();
    let (a, b) = tokio::try_join!(node(listening), node(dialling)).unwrap();
    a.engine().replicated().await.unwrap();

    let start = Instant::now();
    for turn in 0..WRITES {
        a.mutate(|state, me| write(state, me, turn)).unwrap();
    }
    a.engine().replicated().await.unwrap();
    let nanos = start.elapsed().as_nanos() as f64 / WRITES as f64;
    assert!(!b.state().is_bottom() && a.state() == b.state());
    nanos
}

pub fn cases() -> Vec<Case> {
    let counting = Case::new("screen-counter", "ns")
        .with("ours", || {
            throughput(|page: &mut Page, me, _| page.visits.inc(me))
        })
        .with("unchecked", || {
            throughput(|(visits, _): &mut Tuple, me, _| visits.inc(me))
        });
    let inserting = Case::new("screen-orset", "ns")
        .with("ours", || {
            throughput(|page: &mut Page, me, turn| page.visitors.insert(me, turn))
        })
        .with("unchecked", || {
            throughput(|(_, visitors): &mut Tuple, me, turn| visitors.insert(me, turn))
        });
    vec![counting, inserting]
}
