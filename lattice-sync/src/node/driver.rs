//! Drives the engine, on a thread of its own: hashing a large state would stall an async worker.

use std::{sync::Arc, time::Duration};

use tokio::{
    sync::oneshot,
    time::{Instant, sleep_until},
};

use super::{
    PeerStatus, Replicated,
    front::Front,
    peers::{Peers, Problem, Route},
    port::Inbox,
};
use crate::{Engine, Event, LinkState, PeerId};

#[derive(Debug)]
pub(super) enum Command {
    Connect(PeerId, Route),
    Disconnect(PeerId, u64),
    Report { address: String, problem: String },
    Status(oneshot::Sender<Vec<PeerStatus>>),
    Await(Goal, oneshot::Sender<()>),
}

/// What a caller waits for. Each goal includes those before it.
#[derive(Clone, Copy, Debug)]
pub(super) enum Goal {
    /// Every connected neighbour has this node's state.
    HandedOver,
    /// There is such a neighbour.
    Replicated,
    /// This node has what each had when they met.
    Synced,
}

struct Waiter {
    version: u64,
    goal: Goal,
    reply: oneshot::Sender<()>,
}

pub(super) struct Driver<T> {
    engine: Engine<T>,
    front: Arc<Front<T>>,
    inbox: Inbox,
    peers: Peers,
    waiters: Vec<Waiter>,
    /// For a fixed id: a write that a neighbour has, but the disk has not, could be made twice.
    sends_only_durable: bool,
    started: Instant,
}

impl<T: Replicated> Driver<T> {
    pub(super) fn new(
        engine: Engine<T>,
        front: Arc<Front<T>>,
        inbox: Inbox,
        sends_only_durable: bool,
    ) -> Self {
        Self {
            engine,
            front,
            inbox,
            peers: Peers::default(),
            waiters: Vec::new(),
            sends_only_durable,
            started: Instant::now(),
        }
    }

    fn now(&self) -> Duration {
        self.started.elapsed()
    }

    pub(super) async fn run(mut self) {
        let stopped = self.inbox.stopped.clone();
        stopped
            .run_until_cancelled(async {
                loop {
                    self.receive().await;
                    self.send().await;
                    self.answer_waiters();
                }
            })
            .await;
    }

    /// Waits for anything to happen, and takes in all that has.
    async fn receive(&mut self) {
        let deadline = self
            .engine
            .poll_timeout()
            .into_iter()
            .chain(self.peers.deadline())
            .min();
        let deadline = deadline.and_then(|deadline| self.started.checked_add(deadline));
        let mut frames = Vec::new();
        let limit = self.inbox.frames.max_capacity();
        tokio::select! {
            Some(command) = self.inbox.commands.recv() => self.handle(command),
            1.. = self.inbox.frames.recv_many(&mut frames, limit) => {}
            () = self.front.written.notified() => {}
            () = sleep_until(deadline.unwrap_or(self.started)), if deadline.is_some() => {}
        }
        // Before the frames, since a neighbour's first frame follows the news of it.
        while let Ok(command) = self.inbox.commands.try_recv() {
            self.handle(command);
        }
        for (from, frame) in frames {
            let now = self.now();
            if let Err(error) = self
                .engine
                .handle_frame(&mut &*self.front, now, from, &frame)
            {
                self.peers
                    .report_peer(from, Problem::Frame(error), &self.engine);
            }
        }
        let now = self.now();
        self.engine.handle_timeout(now);
        self.peers
            .forget_lost(now)
            .for_each(|lost| self.engine.disconnect(lost));
    }

    fn handle(&mut self, command: Command) {
        match command {
            Command::Connect(peer, route) => {
                self.peers.add_route(peer, route);
                self.reroute(peer);
            }
            Command::Disconnect(peer, number) => {
                self.peers.remove_route(peer, number, self.now());
                self.reroute(peer);
            }
            Command::Report { address, problem } => {
                self.peers.report_address(address, problem, self.now())
            }
            Command::Status(reply) => {
                self.announce();
                drop(reply.send(self.peers.status(self.now(), |peer| self.engine.link(peer))));
            }
            Command::Await(goal, reply) => {
                self.announce();
                self.waiters.push(Waiter {
                    version: self.engine.version(),
                    goal,
                    reply,
                });
            }
        }
    }

    fn reroute(&mut self, peer: PeerId) {
        match self.peers.route(peer) {
            Some(route) => {
                self.engine.connect(peer);
                self.engine.limit_frames(peer, route.max_frame_bytes);
            }
            None => self.engine.pause(peer),
        }
    }

    fn announce(&mut self) {
        if let Some(written) = self.front.take_unsent() {
            self.engine.announce(written);
        }
    }

    async fn send(&mut self) {
        self.announce();
        let frames: Vec<_> = std::iter::from_fn(|| {
            self.engine
                .poll_frame(&&*self.front, self.started.elapsed())
        })
        .collect();
        while let Some(event) = self.engine.poll_event() {
            match event {
                Event::Unsendable { peer, error } => {
                    (self.peers).report_peer(peer, Problem::Unsendable(error), &self.engine);
                }
                Event::Disputed(dispute) => tracing::warn!(field = dispute.field, "{dispute}"),
                Event::Changed(_) => {}
            }
        }
        if self.sends_only_durable && !frames.is_empty() && !self.are_writes_durable().await {
            return;
        }
        for frame in frames {
            // A frame for which there is no room counts as lost, and the engine sends it again.
            let _ = self
                .peers
                .route(frame.to)
                .map(|route| route.frames.try_send(frame.bytes));
        }
    }

    async fn are_writes_durable(&self) -> bool {
        let written = self.front.lock().last_local_change;
        let saved = self.front.durable.borrow().changes;
        saved >= written || self.front.flush().await.is_ok()
    }

    fn answer_waiters(&mut self) {
        if self.waiters.is_empty() {
            return;
        }
        let (confirmed, has_pasts): (Vec<_>, Vec<_>) = self
            .peers
            .connected()
            .filter_map(|peer| {
                let (state, version) = self.engine.progress(peer)?;
                (state != LinkState::Spare).then(|| (version, self.engine.has_past_of(peer)))
            })
            .unzip();
        let is_over = |waiter: &mut Waiter| {
            let is_handed_over = confirmed
                .iter()
                .all(|version| *version >= Some(waiter.version));
            let is_replicated = is_handed_over && !confirmed.is_empty();
            waiter.reply.is_closed()
                || match waiter.goal {
                    Goal::HandedOver => is_handed_over,
                    Goal::Replicated => is_replicated,
                    Goal::Synced => is_replicated && !has_pasts.contains(&false),
                }
        };
        for waiter in self.waiters.extract_if(.., is_over) {
            let _ = waiter.reply.send(());
        }
    }
}

/// Also after a panic in the user's `Ord` or serde code, so that nothing waits for a dead node.
impl<T> Drop for Driver<T> {
    fn drop(&mut self) {
        self.inbox.stopped.cancel();
        self.front.stop();
    }
}
