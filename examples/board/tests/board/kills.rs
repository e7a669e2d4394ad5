//! Five processes write without pause, while they are killed and their connections are cut.

use std::{
    collections::BTreeSet,
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use serde_json::Value;

use crate::{
    process::{Console, Process},
    relay::Relay,
};

const NODES: usize = 5;

/// What one start of a node was asked to write, and what it confirmed as flushed.
#[derive(Default)]
struct Ledger {
    kept: Vec<String>,
    deleted: Vec<String>,
    votes_confirmed: u64,
    votes_sent: u64,
}

struct Running {
    process: Process,
    address: std::net::SocketAddr,
    writer: JoinHandle<(Ledger, Console)>,
}

fn write(
    console: &mut Console,
    name: &str,
    ledger: &mut Ledger,
    is_over: &AtomicBool,
) -> Option<()> {
    for turn in (0..).take_while(|_| !is_over.load(Ordering::Relaxed)) {
        let title = format!("{name}-{turn}");
        console.ask(&format!("add {title}"))?;
        if turn % 3 == 0 {
            ledger.kept.push(title);
        } else {
            console.ask(&format!("delete {title}"))?;
            ledger.deleted.push(title);
        }
        ledger.votes_sent += 1;
        console.ask("vote tally")?;
        ledger.votes_confirmed += 1;
        thread::sleep(Duration::from_millis(40));
    }
    Some(())
}

fn export(console: &mut Console) -> Vec<Value> {
    serde_json::from_str(&console.ask("export").unwrap()).unwrap()
}

fn survive(kills: usize) {
    let folder = tempfile::tempdir().unwrap();
    let mut rng = fastrand::Rng::with_seed(kills as u64);
    let is_over = Arc::new(AtomicBool::new(false));
    let store = |node: usize| folder.path().join(format!("{node}.redb"));
    // Every store starts as a copy of one, with the card that all vote on.
    let (first, mut console) = Process::start(&store(0), &[]);
    console.ask("add tally").unwrap();
    drop(first);
    (1..NODES).for_each(|node| _ = std::fs::copy(store(0), store(node)).unwrap());

    let relays = [(); NODES].map(|()| Relay::new());
    let start = |node: usize, name: String, store: &Path| {
        let (process, mut console) = Process::start(
            store,
            &[1, 2].map(|step| relays[(node + step) % NODES].address),
        );
        let address = process.address();
        let is_over = Arc::clone(&is_over);
        relays[node].point_at(Some(address));
        let writer = thread::spawn(move || {
            let mut ledger = Ledger::default();
            write(&mut console, &name, &mut ledger, &is_over);
            (ledger, console)
        });
        Some(Running {
            process,
            address,
            writer,
        })
    };
    let mut nodes: Vec<_> = (0..NODES)
        .map(|node| start(node, format!("first{node}"), &store(node)))
        .collect();
    let mut ledgers = Vec::new();
    for kill in 0..kills {
        let cut = rng.usize(..NODES);
        let victim = rng.usize(..NODES);
        relays[cut].point_at(None);
        thread::sleep(Duration::from_millis(rng.u64(..500)));
        relays[cut].point_at(nodes[cut].as_ref().map(|running| running.address));
        relays[victim].point_at(None);
        let Running {
            process, writer, ..
        } = nodes[victim].take().unwrap();
        drop(process);
        ledgers.push(writer.join().unwrap().0);
        // Sometimes a kill hits while the store is being opened.
        if rng.u8(..4) == 0 {
            let _starting = Process::start(&store(victim), &[]);
            thread::sleep(Duration::from_millis(rng.u64(..40)));
        }
        nodes[victim] = start(victim, format!("after{kill}"), &store(victim));
    }

    is_over.store(true, Ordering::Relaxed);
    let finish = |Running {
                      process, writer, ..
                  }| {
        let (ledger, console) = writer.join().unwrap();
        ledgers.push(ledger);
        (process, console)
    };
    let mut survivors = nodes.into_iter().flatten().map(finish).collect::<Vec<_>>();
    let deadline = Instant::now() + Duration::from_secs(120);
    let cards = loop {
        let mut boards: Vec<_> = survivors
            .iter_mut()
            .map(|(_, console)| export(console))
            .collect();
        if boards.iter().all(|board| *board == boards[0]) {
            break boards.remove(0);
        }
        assert!(Instant::now() < deadline, "the boards stay different");
        thread::sleep(Duration::from_millis(200));
    };

    let titles: BTreeSet<_> = cards
        .iter()
        .filter_map(|card| card["title"].as_str())
        .collect();
    assert!(
        ledgers
            .iter()
            .flat_map(|ledger| &ledger.kept)
            .all(|title| titles.contains(&**title)),
        "a flushed card is gone"
    );
    assert!(
        ledgers
            .iter()
            .flat_map(|ledger| &ledger.deleted)
            .all(|title| !titles.contains(&**title)),
        "a deleted card is back"
    );
    let votes = cards.iter().find(|card| card["title"] == "tally").unwrap()["votes"]
        .as_u64()
        .unwrap();
    let (confirmed, sent) = ledgers.iter().fold((0, 0), |(confirmed, sent), ledger| {
        (confirmed + ledger.votes_confirmed, sent + ledger.votes_sent)
    });
    println!(
        "{kills} kills, {} cards, {votes} votes of {confirmed} confirmed and {sent} sent",
        cards.len()
    );
    assert!((confirmed..=sent).contains(&votes) && confirmed > kills as u64);
}

#[test]
fn no_flushed_write_is_lost_in_15_kills() {
    survive(15);
}

#[test]
#[ignore = "takes minutes: cargo test --release -p board -- --ignored"]
fn no_flushed_write_is_lost_in_200_kills() {
    survive(200);
}
