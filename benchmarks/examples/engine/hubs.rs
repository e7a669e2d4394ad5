//! One hub and its clients, as bare replicas whose frames are carried by hand.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use lattice_core::prelude::*;
use lattice_sync::{Config, PeerId, Replica};

use crate::{Set, encoded_len, print, random, set};

const HUB: PeerId = PeerId::new(0);

struct Star {
    hub: Replica<Set>,
    clients: BTreeMap<PeerId, Replica<Set>>,
    starts: u64,
    now: Duration,
    /// The time spent in the hub, and the frames and bytes that it has sent or received.
    hub_time: Duration,
    frames: u32,
    bytes: usize,
}

fn replica(state: Set) -> Replica<Set> {
    Replica::with_config(ReplicaId::random(), state, Config::default().events(false))
}

impl Star {
    fn new(state: Set) -> Self {
        Self {
            hub: replica(state),
            clients: BTreeMap::new(),
            starts: 0,
            now: Duration::ZERO,
            hub_time: Duration::ZERO,
            frames: 0,
            bytes: 0,
        }
    }

    fn with_clients(state: Set, clients: usize) -> Self {
        let mut star = Self::new(state);
        for _ in 0..clients {
            star.add(replica(star.hub.state().clone()));
        }
        star.exchange(usize::MAX);
        star
    }

    /// Each start has a new name, as between nodes.
    fn add(&mut self, mut client: Replica<Set>) {
        self.starts += 1;
        client.engine_mut().connect(HUB);
        self.hub.engine_mut().connect(self.starts.into());
        self.clients.insert(self.starts.into(), client);
    }

    fn timed<R>(&mut self, work: impl FnOnce(&mut Replica<Set>, Duration) -> R) -> R {
        let start = Instant::now();
        let output = work(&mut self.hub, self.now);
        self.hub_time += start.elapsed();
        output
    }

    /// Drains the hub as a driver would after each event.
    fn send(&mut self) {
        let frames: Vec<_> = self.timed(|hub, now| {
            hub.handle_timeout(now);
            let frames = std::iter::from_fn(|| hub.poll_frame(now)).collect();
            std::hint::black_box(hub.poll_timeout());
            frames
        });
        for frame in frames {
            self.frames += 1;
            self.bytes += frame.bytes.len();
            if let Some(client) = self.clients.get_mut(&frame.to) {
                client.handle_frame(self.now, HUB, &frame.bytes).unwrap();
            }
        }
    }

    /// Carries frames until there are none, or for this many round trips.
    fn exchange(&mut self, round_trips: usize) {
        self.now += Duration::from_millis(1);
        for _ in 0..round_trips {
            self.send();
            let mut arriving = Vec::new();
            for (peer, client) in &mut self.clients {
                let frames = std::iter::from_fn(|| client.poll_frame(self.now));
                arriving.extend(frames.map(|frame| (*peer, frame.bytes)));
            }
            if arriving.is_empty() {
                return;
            }
            for (from, frame) in arriving {
                self.frames += 1;
                self.bytes += frame.len();
                self.timed(|hub, now| hub.handle_frame(now, from, &frame))
                    .unwrap();
                self.send();
            }
        }
    }

    fn reset_counts(&mut self) {
        (self.hub_time, self.frames, self.bytes) = (Duration::ZERO, 0, 0);
    }
}

/// The megabytes that a hub holds after 80,000 writes, between which `disturb` gets the star.
fn heap_after(clients: usize, disturb: impl Fn(&mut Star, usize)) -> f64 {
    let mut kept = None;
    let heap = allocation_counter::measure(|| {
        let mut star = Star::with_clients(Set::new(), clients);
        for (number, element) in random(1, 80_000).enumerate() {
            disturb(&mut star, number);
            star.hub.insert(element);
            star.exchange(1);
        }
        kept = Some(star.hub);
    });
    heap.bytes_current as f64 / 1e6
}

pub fn heap() {
    let fall_silent = |star: &mut Star, _| star.clients.clear();
    let leave = |star: &mut Star, _| {
        for peer in std::mem::take(&mut star.clients).into_keys() {
            star.hub.engine_mut().pause(peer);
        }
    };
    // It goes away after a few round trips, so often in the middle of its join.
    let restart = |every: usize| {
        move |star: &mut Star, number: usize| match number % every {
            0 => star.add(replica(Set::new())),
            step if step == 3 + number / every % 4 => leave(star, 0),
            _ => {}
        }
    };
    print(
        "a hub takes 80,000 writes: alone",
        format!("{:.1} MB", heap_after(0, |_, _| {})),
        "",
    );
    let report = |what: &str, few: f64, many: f64| {
        let measured = format!("{few:.1} MB and {many:.1} MB, {:.2} ×", many / few);
        print(
            format!("the same, {what}"),
            measured,
            "the state and one budget",
        );
    };
    report(
        "with 5 and with 50 silent neighbours",
        heap_after(5, fall_silent),
        heap_after(50, fall_silent),
    );
    report(
        "after 10 and after 100 clients have left",
        heap_after(10, leave),
        heap_after(100, leave),
    );
    report(
        "beside one that restarts 10 and 100 times",
        heap_after(0, restart(8000)),
        heap_after(0, restart(800)),
    );
}

pub fn returning_clients() {
    const CLIENTS: usize = 20;

    let mut star = Star::with_clients(set(1, 500_000), CLIENTS);
    for (seed, restarts) in [(2, true), (3, false)] {
        let away = std::mem::take(&mut star.clients);
        away.keys()
            .for_each(|peer| star.hub.engine_mut().disconnect(*peer));
        let before = star.hub.state().clone();
        for element in random(seed, 100) {
            star.hub.insert(element);
            star.exchange(1);
        }
        for mut client in away.into_values() {
            if restarts {
                let cursors = client.engine_mut().cursors();
                client = replica(client.state().clone());
                client.engine_mut().restore_cursors(&cursors);
            }
            star.add(client);
        }
        star.reset_counts();
        star.exchange(usize::MAX);
        assert!(
            star.clients
                .values()
                .all(|client| client.state().len() == star.hub.state().len())
        );
        let delta = encoded_len(&star.hub.state().delta(&before));
        let how = if restarts { "restart" } else { "were dropped" };
        print(
            format!("20 clients of 500,000 entries miss 100 writes, and {how}"),
            format!("{:.1?}; {} B each", star.hub_time, star.bytes / CLIENTS),
            &format!("200 ms; {} B", 2 * delta + 300),
        );
    }
}

/// The hub's nanoseconds for each frame, and for the status of each link. One client writes.
fn frame_nanos(links: usize, are_present: bool) -> [f64; 2] {
    let mut star = Star::with_clients(Set::new(), links);
    if !are_present {
        for peer in star.clients.split_off(&PeerId::new(2)).into_keys() {
            star.hub.engine_mut().pause(peer);
        }
    }
    star.reset_counts();
    for element in random(1, 100_000 / star.clients.len()) {
        star.clients
            .get_mut(&PeerId::new(1))
            .unwrap()
            .insert(element);
        star.exchange(usize::MAX);
    }
    let engine = star.hub.engine();
    let start = Instant::now();
    for peer in (0..100_000 / links).flat_map(|_| engine.peers()) {
        std::hint::black_box(engine.link(peer));
    }
    [(star.hub_time / star.frames), start.elapsed() / 100_000].map(|time| time.as_nanos() as f64)
}

pub fn frame_cost() {
    for (are_present, others) in [(true, "all present"), (false, "one present")] {
        let [few, many] = [10, 1000].map(|links| frame_nanos(links, are_present));
        for (index, what) in ["a frame", "one link's status"].into_iter().enumerate() {
            let few = few[index];
            let many = many[index];
            let measured = format!("{few} ns and {many} ns, {:.2} ×", many / few);
            print(
                format!("{what}, with 10 and 1,000 links, {others}"),
                measured,
                "3 ×",
            );
        }
    }
}
