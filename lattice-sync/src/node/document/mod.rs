//! One running document, of any type. It has no thread, clock or transport of its own.

mod in_repo;

use std::time::Duration;

pub(crate) use in_repo::Delivery;
use tokio::sync::oneshot;

use super::{
    PeerEvent, PeerStatus, Problem, Stats, hosted::Hosted, peer_events::Listener, peers::Peers,
    routes::Route,
};
use crate::{Cursors, Dispute, Frame, LinkState, PeerId, engine::Replicator};

/// The least time between two savings of the cursors. Each neighbour adds a millisecond.
const CURSORS_EVERY: Duration = Duration::from_millis(50);
/// How much of the log is saved with them while the node runs, and when it stops.
const RUNNING_TAIL: usize = 32 << 10;
const LAST_TAIL: usize = 1 << 20;
/// After this many frames, the driver looks at its inbox again.
const FRAMES_IN_A_TURN: usize = 256;

/// What a handle asks of its document.
pub(crate) enum Request {
    Status(oneshot::Sender<Vec<PeerStatus>>),
    Stats(oneshot::Sender<Stats>),
    Subscribe(Listener),
    /// The handle has settled this one itself.
    Disputed(Dispute),
    Await(Goal, oneshot::Sender<()>),
}

/// What a caller waits for. Each goal includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Goal {
    /// Every connected neighbour has this node's state.
    HandedOver,
    /// There is such a neighbour.
    Replicated,
    /// This node has what each had when they met.
    Synced,
}

/// How the peers of a repo stand that sync a document, and have no link to it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Unlinked {
    /// One is yet to say whether it differs.
    pub(crate) is_any_pending: bool,
    /// One has the same state.
    pub(crate) is_any_in_step: bool,
}

struct Waiter {
    version: u64,
    goal: Goal,
    reply: oneshot::Sender<()>,
}

/// Frames that wait for the disk to have a change.
struct Withheld {
    change: u64,
    frames: Vec<Frame>,
}

#[derive(Default)]
struct CursorSaving {
    is_due: bool,
    not_before: Duration,
    last: Option<Cursors>,
}

pub(crate) struct OpenDocument {
    replicator: Replicator,
    hosted: Box<dyn Hosted>,
    peers: Peers,
    waiters: Vec<Waiter>,
    /// For a fixed id: a write that a neighbour has, but the disk has not, could be made twice.
    sends_only_durable: bool,
    withheld: Option<Withheld>,
    /// `None` without a store.
    cursors: Option<CursorSaving>,
    disputes: u64,
}

impl OpenDocument {
    pub(crate) fn new(
        replicator: Replicator,
        hosted: Box<dyn Hosted>,
        sends_only_durable: bool,
    ) -> Self {
        Self {
            cursors: hosted.store_stats().map(|_| CursorSaving::default()),
            replicator,
            hosted,
            peers: Peers::default(),
            waiters: Vec::new(),
            sends_only_durable,
            withheld: None,
            disputes: 0,
        }
    }

    /// Takes the way by which `peer` is reached from now on, or the news that there is none.
    pub(crate) fn reroute(&mut self, peer: PeerId, route: Option<&Route>, now: Duration) {
        self.reroute_within(peer, route, 0, now);
    }

    /// As `reroute`, for frames to which up to `wrapping` bytes are added on their way.
    pub(crate) fn reroute_within(
        &mut self,
        peer: PeerId,
        route: Option<&Route>,
        wrapping: usize,
        now: Duration,
    ) {
        if let Some(route) = route {
            self.peers.connect(peer, &route.address);
            self.replicator.connect(peer);
            self.replicator
                .limit_frames(peer, route.max_frame_bytes.saturating_sub(wrapping));
            self.replicator.set_reliable(peer, route.is_reliable);
        } else {
            self.replicator.pause(peer);
            self.peers
                .lose(peer, self.replicator.is_in_transfer(peer), now);
        }
    }

    pub(crate) fn unblock(&mut self, peer: PeerId) {
        self.replicator.set_blocked(peer, false);
    }

    pub(crate) fn report_unlinked(&mut self, address: String, problem: Problem) {
        self.peers.emit(PeerEvent::Problem {
            address,
            peer: None,
            problem,
        });
    }

    fn report_dispute(&mut self, dispute: Dispute) {
        tracing::warn!(field = dispute.field, "{dispute}");
        self.disputes += dispute.names;
        self.peers.emit(PeerEvent::Disputed(dispute));
    }

    pub(crate) fn handle_frame(&mut self, from: PeerId, frame: &[u8], now: Duration) {
        if let Err(error) = self
            .replicator
            .handle_frame(&mut *self.hosted, now, from, frame)
        {
            self.peers
                .report(from, Problem::Frame(error), &self.replicator);
        }
        self.peers.observe(from, &self.replicator);
        while let Some(dispute) = self.hosted.take_dispute() {
            self.report_dispute(dispute);
        }
        if let Some(cursors) = &mut self.cursors {
            cursors.is_due = true;
        }
    }

    /// `failing` lists the addresses that lead to no neighbour, and a repo's peers that have no link.
    pub(crate) fn handle_request(
        &mut self,
        request: Request,
        failing: &dyn Fn() -> Vec<PeerStatus>,
    ) {
        self.hosted.announce(&mut self.replicator);
        // A reply fails only if its caller has stopped waiting.
        match request {
            Request::Status(reply) => drop(reply.send(self.statuses(failing()))),
            Request::Stats(reply) => drop(reply.send(self.stats())),
            Request::Subscribe(listener) => {
                let statuses = self.statuses(failing());
                self.peers.subscribe(listener, statuses);
            }
            Request::Disputed(dispute) => self.report_dispute(dispute),
            Request::Await(goal, reply) => self.waiters.push(Waiter {
                version: self.replicator.version(),
                goal,
                reply,
            }),
        }
    }

    fn statuses(&mut self, failing: Vec<PeerStatus>) -> Vec<PeerStatus> {
        self.replicator.seal(&mut *self.hosted);
        let mut all = self.peers.statuses(&self.replicator);
        if self.withheld.is_some()
            && self
                .hosted
                .store_stats()
                .is_some_and(|store| store.is_failing)
        {
            let reason = "nothing is sent while the store cannot write, because the id is fixed; `flush` says why it cannot";
            all.push(PeerStatus::of_address("store", reason));
        }
        for failure in failing {
            let is_there = |known: &&mut PeerStatus| {
                !known.is_connected
                    && match failure.peer_id {
                        Some(_) => known.peer_id == failure.peer_id,
                        None => known.address == failure.address,
                    }
            };
            match all.iter_mut().find(is_there) {
                Some(lost) if failure.peer_id.is_some() => *lost = failure,
                Some(lost) => lost.problem = failure.problem,
                None => all.push(failure),
            }
        }
        all
    }

    fn stats(&self) -> Stats {
        Stats {
            traffic: self.replicator.traffic_in_all(),
            connected_peers: self.peers.connected().count(),
            log_bytes: self.replicator.log_bytes(),
            refused_writes: self.hosted.refused_writes(),
            disputes: self.disputes,
            store: self.hosted.store_stats(),
        }
    }

    /// When [`turn`](Self::turn) is due, if nothing else happens.
    pub(crate) fn deadline(&self) -> Option<Duration> {
        let cursors = (self.cursors.as_ref()).and_then(|it| it.is_due.then_some(it.not_before));
        let tidy = self.replicator.tidy_at();
        let deadlines = [
            self.replicator.poll_timeout(),
            tidy,
            self.peers.deadline(),
            cursors,
        ];
        deadlines.into_iter().flatten().min()
    }

    /// Does a bounded share of what there is to do, and returns whether more is left. `send` takes a
    /// frame, and says whether that peer has room for more.
    pub(crate) fn turn(
        &mut self,
        now: Duration,
        unlinked: Unlinked,
        send: &mut dyn FnMut(Frame) -> bool,
    ) -> bool {
        self.replicator.handle_timeout(now);
        while let Some(lost) = self.peers.forget_next(now) {
            self.replicator.disconnect(lost);
        }
        self.hosted.announce(&mut self.replicator);
        let has_more = self.send_frames(now, send);
        self.replicator.tidy(&mut *self.hosted, now);
        while let Some((peer, error)) = self.replicator.take_failure() {
            self.peers
                .report(peer, Problem::Unsendable(error), &self.replicator);
        }
        let done = self.finished_waiters(unlinked);
        // Whoever has waited for the neighbours may flush or stop next.
        let is_due = |it: &CursorSaving| it.is_due && (it.not_before <= now || !done.is_empty());
        if self.cursors.as_ref().is_some_and(is_due) {
            self.save_cursors(now, RUNNING_TAIL);
        }
        for waiter in done {
            let _ = waiter.reply.send(());
        }
        has_more
    }

    fn send_frames(&mut self, now: Duration, send: &mut dyn FnMut(Frame) -> bool) -> bool {
        if !self.release_withheld(send) {
            return false;
        }
        let mut frames = Vec::new();
        let mut made = 0;
        while made < FRAMES_IN_A_TURN
            && let Some(frame) = self.replicator.poll_frame(&mut *self.hosted, now)
        {
            made += 1;
            self.peers.observe(frame.to, &self.replicator);
            match self.sends_only_durable {
                true => frames.push(frame),
                false => self.send(frame, send),
            }
        }
        if !frames.is_empty() {
            // Read only now, since a snapshot holds the writes made while the frames were.
            let change = self.hosted.last_local_change();
            self.withheld = Some(Withheld { change, frames });
        }
        let has_more = self.replicator.take_up_work() || made == FRAMES_IN_A_TURN;
        self.release_withheld(send) && has_more
    }

    /// Returns whether nothing is withheld any more.
    fn release_withheld(&mut self, send: &mut dyn FnMut(Frame) -> bool) -> bool {
        let released =
            (self.withheld).take_if(|withheld| self.hosted.make_durable(withheld.change));
        for frame in released.into_iter().flat_map(|released| released.frames) {
            self.send(frame, send);
        }
        self.withheld.is_none()
    }

    fn send(&mut self, frame: Frame, send: &mut dyn FnMut(Frame) -> bool) {
        let peer = frame.to;
        if !send(frame) {
            self.replicator.set_blocked(peer, true);
        }
    }

    fn finished_waiters(&mut self, unlinked: Unlinked) -> Vec<Waiter> {
        let Self {
            replicator, peers, ..
        } = self;
        let is_over = |waiter: &mut Waiter| {
            let mut has_neighbour = unlinked.is_any_in_step;
            let is_reached = !unlinked.is_any_pending
                && peers
                    .accepted(replicator)
                    .all(|peer| match replicator.progress(peer) {
                        None | Some((LinkState::Spare, _)) => true,
                        Some((_, confirmed)) => {
                            has_neighbour = true;
                            confirmed >= Some(waiter.version)
                                && (waiter.goal < Goal::Synced
                                    || replicator.has_past_of(peer)
                                    || replicator.has_denied(peer))
                        }
                    });
            waiter.reply.is_closed()
                || is_reached && (has_neighbour || waiter.goal == Goal::HandedOver)
        };
        self.waiters.extract_if(.., is_over).collect()
    }

    /// Stops the document in good order. Dropping it instead saves no last cursors.
    pub(crate) fn close(mut self, now: Duration) {
        self.save_cursors(now, LAST_TAIL);
    }

    fn save_cursors(&mut self, now: Duration, tail: usize) {
        let Some(saving) = &mut self.cursors else {
            return;
        };
        let growth = self.hosted.announce(&mut self.replicator);
        let cursors = self.replicator.cursors(&mut *self.hosted, tail);
        let neighbours = cursors.neighbour_count();
        saving.is_due = false;
        saving.not_before = now + CURSORS_EVERY + Duration::from_millis(neighbours as u64);
        if neighbours > 0 && saving.last.as_ref() != Some(&cursors) {
            self.hosted.save_cursors(cursors.to_bytes(), growth);
            saving.last = Some(cursors);
        }
    }
}

/// Also after a panic in the user's `Ord` or serde code, so that nothing waits for a dead node.
impl Drop for OpenDocument {
    fn drop(&mut self) {
        self.hosted.stop();
    }
}
