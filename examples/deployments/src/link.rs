//! A connection between two hosts. A lossy one drops, repeats and reorders frames, acks among them.

use std::{
    collections::BTreeMap,
    error::Error,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, AtomicU64, Ordering},
    },
    time::Duration,
};

use fastrand::Rng;
use lattice_sync::{
    PeerId,
    transport::{Outbox, Port, Transport},
};
use tokio::{
    sync::Notify,
    time::{Instant, sleep, sleep_until},
};

use crate::shape::Shape;

/// A transport that only hands over its port.
#[derive(Clone, Default)]
pub struct Socket(pub Arc<OnceLock<Port>>);

impl Transport for Socket {
    async fn start(self, port: Port) -> Result<(), Box<dyn Error + Send + Sync>> {
        self.0.get_or_init(|| port);
        Ok(())
    }
}

/// What all links have in common.
#[derive(Default)]
pub struct Weather {
    pub is_calm: AtomicBool,
    pub frames: AtomicU64,
}

/// Dropping it cuts the connection, which each end finds out in its own time.
pub struct Link([Arc<Notify>; 2]);

impl Link {
    pub fn between(
        ends: [(PeerId, &Port); 2],
        shape: &Shape,
        weather: &Arc<Weather>,
        rng: &mut Rng,
    ) -> Self {
        Self([0, 1].map(|end| {
            let ((from, sender), (to, receiver)) = (ends[end], ends[1 - end]);
            let outbox = match shape.is_lossy {
                true => sender.connect(to, to, shape.max_frame_bytes),
                false => sender.connect_reliable(to, to, shape.max_frame_bytes),
            };
            let direction = Direction {
                outbox,
                from,
                receiver: receiver.clone(),
                latency: shape.latency,
                is_lossy: shape.is_lossy,
                weather: Arc::clone(weather),
                rng: rng.fork(),
            };
            let cut = Arc::new(Notify::new());
            tokio::spawn(direction.carry(Arc::clone(&cut)));
            cut
        }))
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.0.iter().for_each(|cut| cut.notify_one());
    }
}

struct Direction {
    outbox: Outbox,
    from: PeerId,
    receiver: Port,
    latency: Duration,
    is_lossy: bool,
    weather: Arc<Weather>,
    rng: Rng,
}

impl Direction {
    async fn carry(mut self, cut: Arc<Notify>) {
        let mut on_the_way = BTreeMap::<(Instant, u64), Vec<u8>>::new();
        loop {
            let next = on_the_way.first_key_value().map(|((at, _), _)| *at);
            tokio::select! {
                biased;
                () = cut.notified() => break,
                () = sleep_until(next.unwrap_or_else(Instant::now)), if next.is_some() => {
                    let (_, frame) = on_the_way.pop_first().expect("it is due");
                    self.receiver.deliver(self.from, frame).await;
                }
                Some(frame) = self.outbox.recv() => {
                    for delay in self.delays() {
                        let number = self.weather.frames.fetch_add(1, Ordering::Relaxed);
                        on_the_way.insert((Instant::now() + delay, number), frame.clone());
                    }
                }
            }
        }
        sleep(Duration::from_millis([0, 0, 50, 2000][self.rng.usize(..4)])).await;
    }

    /// After how long each copy of a frame arrives.
    fn delays(&mut self) -> Vec<Duration> {
        let is_sound = !self.is_lossy || self.weather.is_calm.load(Ordering::Relaxed);
        let late = self.latency + Duration::from_millis(self.rng.u64(..600));
        match self.rng.u8(..30) {
            0..3 if !is_sound => Vec::new(),
            3 if !is_sound => vec![self.latency, late],
            4 if !is_sound => vec![late],
            _ => vec![self.latency],
        }
    }
}
