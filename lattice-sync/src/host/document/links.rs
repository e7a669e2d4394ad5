//! A document's engine, and who waits for its neighbours.

use std::time::Duration;

use super::peers::Peers;
use crate::{
    Dispute, Frame, LinkState, PeerId,
    engine::Replicator,
    host::{
        Reply,
        peer_events::{Listener, PeerEvent},
        routes::Route,
        state::{Hosted, Marks},
        stats::{Stats, StoreStats},
        status::{PeerStatus, Problem},
    },
};

/// After this many frames, the driver looks at its inbox again.
const FRAMES_IN_A_TURN: usize = 256;
/// The least time between two looks at whether a full document has room again.
const MEASURE_EVERY: Duration = Duration::from_millis(250);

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

/// How far the peers are with the state.
#[derive(Clone, Copy, Default)]
pub(crate) struct Activity {
    /// One lacks some of it, and nothing stands in the way.
    pub(crate) is_sending: bool,
    /// None lacks any, and none has anything on its way here.
    pub(crate) is_quiet: bool,
}

struct Waiter {
    version: u64,
    goal: Goal,
    reply: Reply,
}

/// Frames that wait for the store to have the state of this growth.
struct Withheld {
    growth: u64,
    frames: Vec<Frame>,
}

pub(crate) struct Links {
    pub(crate) replicator: Replicator,
    hosted: Box<dyn Hosted>,
    pub(crate) peers: Peers,
    waiters: Vec<Waiter>,
    withheld: Option<Withheld>,
    /// When to look whether the document has room again for a δ that it has refused.
    measure_at: Option<Duration>,
    disputes: u64,
}

impl Links {
    pub(super) fn new(replicator: Replicator, hosted: Box<dyn Hosted>) -> Self {
        Self {
            replicator,
            hosted,
            peers: Peers::default(),
            waiters: Vec::new(),
            withheld: None,
            measure_at: None,
            disputes: 0,
        }
    }

    /// Takes the way by which `peer` is reached from now on. Up to `wrapping` bytes are added to each frame.
    pub(crate) fn connect(&mut self, peer: PeerId, route: &Route, wrapping: usize) {
        self.peers.connect(peer, &route.address);
        self.replicator.connect(peer);
        self.replicator
            .limit_frames(peer, route.max_frame_bytes.saturating_sub(wrapping));
        self.replicator.set_reliable(peer, route.is_reliable);
    }

    /// The link is paused and not dropped, so a transfer goes on if the peer is back soon.
    pub(crate) fn disconnect(&mut self, peer: PeerId, now: Duration) {
        self.replicator.pause(peer);
        self.peers
            .lose(peer, self.replicator.is_in_transfer(peer), now);
    }

    pub(crate) fn report_unlinked(&mut self, address: String, problem: Problem) {
        self.peers.emit(PeerEvent::Problem {
            address,
            peer: None,
            problem,
        });
    }

    pub(super) fn report_dispute(&mut self, dispute: Dispute) {
        tracing::warn!(field = dispute.field, "{dispute}");
        self.disputes += dispute.names;
        self.peers.emit(PeerEvent::Disputed(dispute));
    }

    pub(super) fn handle_frame(&mut self, from: PeerId, frame: &[u8], now: Duration) {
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
    }

    pub(super) fn announce(&mut self, begins_save: bool) -> Marks {
        self.hosted.announce(&mut self.replicator, begins_save)
    }

    pub(super) fn marks(&self) -> Marks {
        self.hosted.marks()
    }

    /// The state has grown, which may have been by a removal.
    pub(super) fn note_growth(&mut self, now: Duration) {
        if self.replicator.gate().has_refused() {
            self.measure_at.get_or_insert(now + MEASURE_EVERY);
        }
    }

    pub(super) fn wait_for(&mut self, goal: Goal, reply: Reply) {
        self.waiters.push(Waiter {
            version: self.replicator.version(),
            goal,
            reply,
        });
    }

    pub(super) fn subscribe(&mut self, listener: Listener, failing: Vec<PeerStatus>) {
        let statuses = self.statuses(failing);
        self.peers.subscribe(listener, statuses);
    }

    /// `failing` lists the addresses that lead to no neighbour, and a repo's peers that have no link.
    pub(super) fn statuses(&mut self, failing: Vec<PeerStatus>) -> Vec<PeerStatus> {
        self.replicator.seal(&mut *self.hosted);
        let mut all = self.peers.statuses(&self.replicator);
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

    pub(super) fn stats(&self, store: Option<StoreStats>) -> Stats {
        Stats {
            traffic: self.replicator.traffic_in_all(),
            connected_peers: self.peers.connected().count(),
            log_bytes: self.replicator.log_bytes(),
            refused_writes: self.hosted.refused_writes(),
            disputes: self.disputes,
            store,
        }
    }

    /// With up to `tail` bytes of the log. There are no bytes if it has met nobody.
    pub(super) fn cursors(&mut self, tail: usize) -> Vec<u8> {
        let cursors = self.replicator.cursors(&mut *self.hosted, tail);
        let bytes = (cursors.neighbour_count() > 0).then(|| cursors.to_bytes());
        bytes.unwrap_or_default()
    }

    pub(crate) fn has_waiters(&self) -> bool {
        !self.waiters.is_empty()
    }

    /// The growth that the store must have before more is sent.
    pub(super) fn withheld_for(&self) -> Option<u64> {
        self.withheld.as_ref().map(|withheld| withheld.growth)
    }

    pub(crate) fn has_problem(&self, peer: PeerId) -> bool {
        self.peers.has_problem(peer, &self.replicator)
    }

    /// Whether the link to `peer` has nothing to send, and waits for nothing.
    pub(crate) fn is_at_rest_with(&self, peer: PeerId) -> bool {
        let progress = self.replicator.progress(peer);
        matches!(progress, Some((LinkState::CaughtUp, _)))
            && self.replicator.has_past_of(peer)
            && !self.replicator.is_busy_with(peer)
    }

    /// The latest version that `peer` has in memory. A link that has been paused may have lost its
    /// other end, so it does not count before that has spoken again.
    pub(crate) fn version_at(&self, peer: PeerId) -> Option<u64> {
        let has_spoken = self.replicator.has_past_of(peer) || self.has_problem(peer);
        self.replicator.progress(peer).filter(|_| has_spoken)?.1
    }

    pub(crate) fn activity(&self, unlinked: Unlinked, ignores_incoming: bool) -> Activity {
        let mut activity = Activity {
            is_sending: unlinked.is_any_pending,
            is_quiet: !unlinked.is_any_pending && self.withheld.is_none(),
        };
        let replicator = &self.replicator;
        for peer in self.peers.connected() {
            match replicator.progress(peer) {
                None | Some((LinkState::Spare, _)) => {}
                // What this end has refused will not arrive, however long it waits.
                Some((LinkState::CaughtUp, _)) if ignores_incoming || self.has_problem(peer) => {}
                Some((LinkState::CaughtUp, _)) => {
                    let has_spoken = replicator.has_past_of(peer);
                    activity.is_sending |= !has_spoken;
                    activity.is_quiet &= has_spoken && !replicator.is_busy_with(peer);
                }
                Some(_) => {
                    activity.is_quiet = false;
                    activity.is_sending |= !self.has_problem(peer);
                }
            }
        }
        activity
    }

    /// When [`turn`](Self::turn) is due, if nothing else happens.
    pub(super) fn deadline(&self) -> Option<Duration> {
        let deadlines = [
            self.replicator.poll_timeout(),
            self.replicator.tidy_at(),
            self.peers.deadline(),
            self.measure_at,
        ];
        deadlines.into_iter().flatten().min()
    }

    /// Does a bounded share of what there is to do, and returns whether more is left. No frame holds a
    /// write beyond the growth `sendable`. `send` takes a frame, and says whether that peer has room for more.
    pub(super) fn turn(
        &mut self,
        now: Duration,
        unlinked: Unlinked,
        sendable: u64,
        send: &mut dyn FnMut(Frame) -> bool,
    ) -> bool {
        self.replicator.handle_timeout(now);
        while let Some(lost) = self.peers.forget_next(now) {
            self.replicator.disconnect(lost);
        }
        if self.measure_at.take_if(|at| *at <= now).is_some() {
            self.replicator.look_for_room(&mut *self.hosted);
        }
        let has_more = self.send_frames(now, sendable, send);
        self.replicator.tidy(&mut *self.hosted, now);
        while let Some((peer, error)) = self.replicator.take_failure() {
            self.peers
                .report(peer, Problem::Unsendable(error), &self.replicator);
        }
        self.answer_waiters(unlinked);
        has_more
    }

    fn send_frames(
        &mut self,
        now: Duration,
        sendable: u64,
        send: &mut dyn FnMut(Frame) -> bool,
    ) -> bool {
        if !self.release_withheld(sendable, send) {
            return false;
        }
        let mut frames = Vec::new();
        let mut made = 0;
        while made < FRAMES_IN_A_TURN
            && let Some(frame) = self.replicator.poll_frame(&mut *self.hosted, now)
        {
            made += 1;
            self.peers.observe(frame.to, &self.replicator);
            match sendable {
                u64::MAX => self.send(frame, send),
                _ => frames.push(frame),
            }
        }
        if !frames.is_empty() {
            // Read only now, since a snapshot holds the writes made while the frames were.
            let growth = self.hosted.marks().last_write;
            self.withheld = Some(Withheld { growth, frames });
        }
        let has_more = self.replicator.take_up_work() || made == FRAMES_IN_A_TURN;
        self.release_withheld(sendable, send) && has_more
    }

    /// Returns whether nothing is withheld any more.
    fn release_withheld(&mut self, sendable: u64, send: &mut dyn FnMut(Frame) -> bool) -> bool {
        let released = (self.withheld).take_if(|withheld| withheld.growth <= sendable);
        for frame in released.into_iter().flat_map(|released| released.frames) {
            self.send(frame, send);
        }
        self.withheld.is_none()
    }

    fn send(&mut self, frame: Frame, send: &mut dyn FnMut(Frame) -> bool) {
        let peer = frame.to;
        // Access may have been withdrawn while the frame was withheld.
        if self.peers.is_connected(peer) && !send(frame) {
            self.replicator.set_blocked(peer, true);
        }
    }

    fn answer_waiters(&mut self, unlinked: Unlinked) {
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
        for waiter in self.waiters.extract_if(.., is_over) {
            let _ = waiter.reply.send(Ok(()));
        }
    }
}
