//! Single nodes and bare replicas, which both releases have.

use std::time::Duration;

use crate::{
    releases::{
        Member, OLD,
        Release::{First, New, Second},
        STICKER, Setup,
    },
    support::{Broker, all_write, borrowed, converge, notes, soon, until, until_problem},
};

fn dialling(other: &dyn Member) -> Setup {
    Setup {
        dial: vec![other.address()],
        ..Setup::default()
    }
}

#[tokio::test]
async fn over_tcp_either_release_listens_joins_and_returns() {
    for (listener, dialler) in [(First, New), (New, First), (Second, New), (New, Second)] {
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
        soon(client.synced()).await;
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
async fn writes_pass_through_a_ring_of_all_releases_with_either_strategy() {
    let rings = [
        [New, First, New, New, First],
        [New, Second, New, New, Second],
        [New, First, Second, New, Second],
    ];
    for (releases, is_spanning) in rings
        .into_iter()
        .flat_map(|ring| [(ring, false), (ring, true)])
    {
        let mut ring = Vec::<Box<dyn Member>>::new();
        for release in releases {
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
        all_write(&borrowed(&ring), 0).await;
    }
}

#[tokio::test]
async fn over_nats_either_release_comes_first() {
    let broker = Broker::start().await;
    let setup = Setup {
        broker: Some(broker.url()),
        ..Setup::default()
    };
    for old in OLD {
        for releases in [&[old, New][..], &[New, old], &[New, old, old, New]] {
            let mut members = Vec::new();
            for (index, release) in releases.iter().enumerate() {
                members.push(release.start(setup.clone()).await);
                members[index].edit(&notes(5000 * index..5000 * (index + 1)), &[]);
            }
            let fleet = borrowed(&members);
            converge(&fleet, 5000 * fleet.len()).await;
            all_write(&fleet, 5000 * fleet.len()).await;
            for member in fleet {
                member.stop().await;
            }
        }
    }
}

#[tokio::test]
async fn a_store_is_rolled_back_and_forward_and_its_old_cursors_hide_no_write() {
    for old in OLD {
        let folder = tempfile::tempdir().unwrap();
        let store = Some(folder.path().join("client.redb"));
        let hub = New.start(Setup::default()).await;
        hub.edit(&notes(0..100), &[]);
        let online = Setup {
            store: store.clone(),
            ..dialling(&*hub)
        };
        // The second round writes enough for the old release to compact the file.
        for written in [100..110, 110..20_000] {
            let client = New.start(online.clone()).await;
            soon(client.synced()).await;
            client.stop().await;

            let offline = Setup {
                store: store.clone(),
                ..Setup::default()
            };
            let rolled_back = old.start(offline).await;
            assert_eq!(rolled_back.items(), hub.items());
            rolled_back.edit(&notes(written.clone()), &[]);
            rolled_back.stop().await;

            let client = New.start(online.clone()).await;
            converge(&[&*hub, &*client], written.end).await;
            client.stop().await;
        }
    }
}

#[tokio::test]
async fn an_id_and_cursors_outlast_an_upgrade_and_a_rollback() {
    let folder = tempfile::tempdir().unwrap();
    let hub = Second.start(Setup::default()).await;
    hub.edit(&notes(0..100), &[]);
    let setup = Setup {
        store: Some(folder.path().join("client.redb")),
        reuses_id: true,
        ..dialling(&*hub)
    };
    let mut first_id = None;
    for (run, release) in [Second, New, Second, New].into_iter().enumerate() {
        hub.edit(&notes(200 + run..201 + run), &[]);
        let client = release.start(setup.clone()).await;
        assert_eq!(client.id(), *first_id.get_or_insert(client.id()));
        client.edit(&notes(300 + run..301 + run), &[]);
        converge(&[&*hub, &*client], 102 + 2 * run).await;
        soon(client.synced()).await;
        if run > 0 {
            assert_eq!(client.catch_ups().await, 0, "run {run}");
        }
        client.stop().await;
    }
}

#[tokio::test]
async fn writes_flow_to_an_old_node_again_once_what_it_refused_is_removed() {
    for release in OLD {
        let new = New.start(Setup::default()).await;
        let old = release.start(dialling(&*new)).await;
        soon(old.synced()).await;
        new.edit(&[STICKER.into()], &[]);
        until_problem(&*old, "Sticker").await;
        new.edit(&notes(0..10), &[]);
        new.edit(&[], &[STICKER.into()]);
        until(async || old.items().len() == 10).await;
    }
}

#[test]
fn bare_replicas_agree_over_a_link_that_loses_repeats_and_reorders() {
    for (old, seed) in OLD
        .into_iter()
        .flat_map(|old| (0..100).map(move |seed| (old, seed)))
    {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut ends = [old.bare(2 * seed), New.bare(2 * seed + 1)];
        let mut on_the_way = Vec::<(usize, Vec<u8>)>::new();
        let mut written = 0;
        for round in 0.. {
            assert!(round < 100_000, "{old:?}, seed {seed} does not converge");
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
