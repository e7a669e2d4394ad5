//! Nodes of this tree beside nodes of the first release, on loopback. `run` builds both.

mod releases;

use std::{
    net::{TcpListener, TcpStream},
    ops::Range,
    process::{Child, Command, Stdio},
    time::Duration,
};

use releases::{
    Member,
    Release::{New, Old},
    STICKER, Setup,
};
use tokio::time::{sleep, timeout};

fn notes(numbers: Range<usize>) -> Vec<String> {
    numbers.map(|number| format!("note {number}")).collect()
}

fn dialling(other: &dyn Member) -> Setup {
    Setup {
        dial: vec![other.address()],
        ..Setup::default()
    }
}

async fn until(mut holds: impl AsyncFnMut() -> bool) {
    let wait = async {
        while !holds().await {
            sleep(Duration::from_millis(20)).await;
        }
    };
    (timeout(Duration::from_secs(90), wait).await).expect("it never happened");
}

/// Waits until all hold the same `count` items. None may have had anything to complain of.
async fn converge(fleet: &[&dyn Member], count: usize) {
    until(async || {
        for member in fleet {
            assert_eq!(member.problems().await, [""; 0]);
        }
        let items = fleet[0].items();
        items.len() == count && fleet.iter().all(|member| member.items() == items)
    })
    .await;
}

/// Each member adds 20 items, and then removes 10 of another's.
async fn all_write(fleet: &[&dyn Member], count: usize) {
    let own = |index: usize, count| notes(1_000_000 + 20 * index..1_000_000 + 20 * index + count);
    for (index, member) in fleet.iter().enumerate() {
        (own(index, 20).chunks(1)).for_each(|note| member.edit(note, &[]));
    }
    converge(fleet, count + 20 * fleet.len()).await;
    for (index, member) in fleet.iter().enumerate() {
        member.edit(&[], &own((index + 1) % fleet.len(), 10));
    }
    converge(fleet, count + 10 * fleet.len()).await;
}

#[tokio::test]
async fn over_tcp_either_release_listens_joins_and_returns() {
    for (listener, dialler) in [(Old, New), (New, Old)] {
        let folder = tempfile::tempdir().unwrap();
        let hub = listener.start(Setup::default()).await;
        hub.edit(&notes(0..3000), &[]);
        // More than one window of fragments.
        let large: Vec<_> = (10..60)
            .map(|number| number.to_string().repeat(50_000))
            .collect();
        hub.edit(&large, &[]);
        let setup = Setup {
            store: Some(folder.path().join("client.redb")),
            ..dialling(&*hub)
        };
        let client = dialler.start(setup.clone()).await;
        client.synced().await;
        assert_eq!(client.items().len(), 3050);
        all_write(&[&*hub, &*client], 3050).await;
        client.stop().await;

        // They return a little apart, which takes a digest.
        hub.edit(&notes(3000..3010), &notes(0..5));
        let client = dialler.start(setup).await;
        client.edit(&notes(4000..4010), &notes(5..10));
        converge(&[&*hub, &*client], 3080).await;
    }
}

#[tokio::test]
async fn writes_pass_through_a_ring_of_both_releases_with_either_strategy() {
    for is_spanning in [false, true] {
        let mut ring = Vec::<Box<dyn Member>>::new();
        for release in [New, Old, New, New, Old] {
            let closing = ring.first().filter(|_| ring.len() == 4);
            let dial = ring
                .last()
                .into_iter()
                .chain(closing)
                .map(|other| other.address());
            let setup = Setup {
                dial: dial.collect(),
                is_spanning,
                ..Setup::default()
            };
            ring.push(release.start(setup).await);
        }
        all_write(&Vec::from_iter(ring.iter().map(|member| &**member)), 0).await;
    }
}

struct Broker(Child);

impl Drop for Broker {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[tokio::test]
async fn over_nats_either_release_comes_first() {
    let address = TcpListener::bind("127.0.0.1:0")
        .and_then(|free| free.local_addr())
        .unwrap();
    let broker = Command::new("nats-server")
        .args(["-a", "127.0.0.1", "-p", &address.port().to_string()])
        .stderr(Stdio::null())
        .spawn();
    let _broker = Broker(broker.expect("nats-server is not on the PATH"));
    until(async || TcpStream::connect(address).is_ok()).await;
    let setup = Setup {
        broker: Some(format!("nats://{address}")),
        ..Setup::default()
    };
    for releases in [&[Old, New][..], &[New, Old], &[New, Old, Old, New]] {
        let mut members = Vec::new();
        for (index, release) in releases.iter().enumerate() {
            members.push(release.start(setup.clone()).await);
            members[index].edit(&notes(5000 * index..5000 * (index + 1)), &[]);
        }
        let fleet = Vec::from_iter(members.iter().map(|member| &**member));
        converge(&fleet, 5000 * fleet.len()).await;
        all_write(&fleet, 5000 * fleet.len()).await;
        for member in fleet {
            member.stop().await;
        }
    }
}

#[tokio::test]
async fn a_store_is_rolled_back_and_forward_and_its_old_cursors_hide_no_write() {
    let folder = tempfile::tempdir().unwrap();
    let store = Some(folder.path().join("client.redb"));
    let hub = New.start(Setup::default()).await;
    hub.edit(&notes(0..100), &[]);
    let online = Setup {
        store: store.clone(),
        ..dialling(&*hub)
    };
    // The second round writes enough for the first release to compact the file.
    for written in [100..110, 110..20_000] {
        let client = New.start(online.clone()).await;
        client.synced().await;
        client.stop().await;

        let offline = Setup {
            store: store.clone(),
            ..Setup::default()
        };
        let rolled_back = Old.start(offline).await;
        assert_eq!(rolled_back.items(), hub.items());
        rolled_back.edit(&notes(written.clone()), &[]);
        rolled_back.stop().await;

        let client = New.start(online.clone()).await;
        converge(&[&*hub, &*client], written.end).await;
        client.stop().await;
    }
}

#[tokio::test]
async fn writes_flow_to_an_old_node_again_once_what_it_refused_is_removed() {
    let new = New.start(Setup::default()).await;
    let old = Old.start(dialling(&*new)).await;
    old.synced().await;
    new.edit(&[STICKER.into()], &[]);
    until(async || old.problems().await.concat().contains("Sticker")).await;
    new.edit(&notes(0..10), &[]);
    new.edit(&[], &[STICKER.into()]);
    until(async || old.items().len() == 10).await;
}

#[test]
fn bare_replicas_agree_over_a_link_that_loses_repeats_and_reorders() {
    for seed in 0..100 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut ends = [Old.bare(2 * seed), New.bare(2 * seed + 1)];
        let mut on_the_way = Vec::<(usize, Vec<u8>)>::new();
        let mut written = 0;
        for round in 0.. {
            assert!(round < 100_000, "seed {seed} does not converge");
            let now = Duration::from_millis(20 * round);
            let end = &mut ends[rng.usize(..2)];
            match rng.u8(..100) {
                _ if round >= 300 => {}
                0 => end.reconnect(),
                1..30 => {
                    written += 1;
                    end.insert(&format!("{written} {}", "x".repeat(rng.usize(..1000))));
                }
                _ => {}
            }
            for (from, end) in ends.iter_mut().enumerate() {
                for frame in end.frames(now) {
                    let copies = [0, 1, 1, 2][rng.usize(..4)];
                    on_the_way.extend(std::iter::repeat_n((1 - from, frame), copies));
                }
            }
            for (to, frame) in on_the_way.extract_if(.., |_| rng.bool()) {
                ends[to].handle(now, &frame);
            }
            if round >= 300
                && ends
                    .iter()
                    .all(|end| end.is_quiet() && end.len() == written)
            {
                break;
            }
        }
    }
}
