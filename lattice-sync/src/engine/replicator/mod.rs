//! The protocol of one replica, for a state of any type: its log, and the links that read it.

mod saving;
mod status;

use std::{collections::BTreeMap, time::Duration};

use lattice_core::ReplicaId;

use super::{
    Config, PeerId, Strategy, Traffic,
    context::{Context, Shared},
    document::Document,
    link::Link,
    log::Log,
    schedule::{Schedule, Wait},
    spanning::Tree,
    status::count,
};
use crate::{FrameError, codec::CodecError, wire::RootPath};

/// While no link takes them, local writes stay joined together if they have at most this many
/// pieces. So a counter that is written for hours takes one item of the log.
const UNSEALED_PIECES: usize = 16;

/// Bytes for a neighbour.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frame {
    /// The neighbour.
    pub to: PeerId,
    /// What to pass to its [`Replica::handle_frame`](crate::Replica::handle_frame).
    pub bytes: Vec<u8>,
}

pub(crate) struct Replicator {
    shared: Shared,
    /// Boxed, since a map with one entry has room for eleven.
    links: BTreeMap<PeerId, Box<LinkRecord>>,
    schedule: Schedule,
    tree: Option<Tree>,
    /// Whether a neighbour's path has changed since the tree was last chosen.
    is_tree_stale: bool,
    /// The position of the log at the start.
    first_position: u64,
    /// The end of the log when the links that wait for news were last woken.
    announced: u64,
    /// Whether any neighbour, past or present, could want the log.
    is_logging: bool,
    /// The traffic of links that no longer exist.
    retired: Traffic,
    /// The links that could not encode what they were to send.
    failures: BTreeMap<PeerId, CodecError>,
    rng: fastrand::Rng,
}

/// A link, and what is kept about it.
struct LinkRecord {
    link: Link,
    traffic: Traffic,
    /// The link's deadline and path, as the schedule and the tree know them.
    deadline: Option<Duration>,
    path: Option<RootPath>,
    /// The generation of sketches in which its latest frame came.
    heard_in: u64,
    /// Whether its transport has no room for now.
    is_blocked: bool,
}

#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
fn random_seed() -> u64 {
    ReplicaId::random().get()
}

#[cfg(all(feature = "browser", target_family = "wasm", target_os = "unknown"))]
use crate::platform::random as random_seed;

#[cfg(all(
    not(feature = "browser"),
    target_family = "wasm",
    target_os = "unknown"
))]
fn random_seed() -> u64 {
    panic!(
        "this platform has no randomness: enable the feature `browser`, or pass the host's to `Config::seed`"
    )
}

impl Replicator {
    pub(crate) fn new(id: ReplicaId, config: Config) -> Self {
        let seed = config.seed.unwrap_or_else(random_seed);
        let mut rng = fastrand::Rng::with_seed(seed);
        Self {
            tree: (config.strategy == Strategy::Spanning).then(|| Tree::new(rng.u64(..))),
            is_tree_stale: false,
            shared: Shared {
                id,
                config,
                incarnation: fastrand::Rng::with_seed(!seed).u64(..),
                previous: None,
                has_met: false,
                links: 0,
                log: Log::new(0),
                neighbours: Default::default(),
                sketches: Default::default(),
                intake: Default::default(),
                last_joined: None,
                gate: Default::default(),
            },
            links: BTreeMap::new(),
            schedule: Schedule::default(),
            first_position: 0,
            announced: 0,
            is_logging: false,
            retired: Traffic::default(),
            failures: BTreeMap::new(),
            rng,
        }
    }

    /// Counts a local write. Returns whether the document must keep it for the log.
    #[inline]
    pub(crate) fn note_write(&mut self) -> bool {
        self.shared.log.advance(1);
        self.is_logging
    }

    pub(crate) fn connect(&mut self, peer: PeerId) {
        if !std::mem::replace(&mut self.is_logging, true) {
            self.shared.log = Log::new(self.shared.log.head());
        }
        let record = self.links.entry(peer).or_insert_with(|| {
            Box::new(LinkRecord {
                link: Link::new(peer, self.rng.fork(), self.shared.config.max_frame_bytes),
                traffic: Traffic::default(),
                deadline: None,
                path: None,
                heard_in: 0,
                is_blocked: false,
            })
        });
        record.is_blocked = false;
        if let Some(tree) = &self.tree {
            record.link.set_role(tree.role_for(peer));
        }
        self.shared.links = self.links.len();
        self.change(peer, |link, _| link.resume());
    }

    pub(crate) fn limit_frames(&mut self, peer: PeerId, bytes: usize) {
        self.change(peer, |link, shared| link.limit_frames(bytes, shared));
    }

    pub(crate) fn set_reliable(&mut self, peer: PeerId, is_reliable: bool) {
        self.change(peer, |link, _| link.set_reliable(is_reliable));
    }

    /// While a link is blocked, no frame is made for it.
    #[cfg(feature = "node")]
    pub(crate) fn set_blocked(&mut self, peer: PeerId, is_blocked: bool) {
        if let Some(record) = self.links.get_mut(&peer) {
            record.is_blocked = is_blocked;
            self.schedule.wake(peer);
        }
    }

    #[cfg(feature = "node")]
    pub(crate) fn gate(&mut self) -> &mut super::Gate {
        &mut self.shared.gate
    }

    /// Lets the neighbours send again what had no room, if the state has shrunk since.
    #[cfg(feature = "node")]
    pub(crate) fn look_for_room(&mut self, document: &mut dyn Document) {
        if self.shared.gate.has_more_room(document) {
            Vec::from_iter(self.peers())
                .into_iter()
                .for_each(|peer| self.forgive(peer));
        }
    }

    /// Lets `peer` send again what a gate has denied it.
    #[cfg(feature = "node")]
    pub(crate) fn forgive(&mut self, peer: PeerId) {
        if self.has_denied(peer) {
            self.change(peer, Link::reopen);
        }
    }

    #[cfg(feature = "node")]
    pub(crate) fn ask_for_head(&mut self, peer: PeerId) {
        self.change(peer, |link, _| link.ask_for_head());
    }

    #[cfg(feature = "node")]
    pub(crate) fn clear_log(&mut self) {
        self.shared.log.clear();
        self.shared.last_joined = None;
    }

    /// Shortens the log towards `bytes`. It keeps what a connected neighbour has yet to be given.
    #[cfg(feature = "node")]
    pub(crate) fn trim_log(&mut self, bytes: usize) {
        let cursors = self
            .links
            .values()
            .filter_map(|record| record.link.live_cursor());
        self.shared
            .log
            .trim(bytes, || cursors.min().unwrap_or(u64::MAX));
    }

    pub(crate) fn pause(&mut self, peer: PeerId) {
        self.change(peer, Link::pause);
    }

    pub(crate) fn disconnect(&mut self, peer: PeerId) {
        // A paused link has been remembered, and has no deadline and no path.
        self.pause(peer);
        if let Some(record) = self.links.remove(&peer) {
            self.retired += record.traffic;
        }
        self.schedule.forget(peer);
        self.failures.remove(&peer);
        self.shared.links = self.links.len();
    }

    /// Changes a link, which may then have something to send.
    fn change(&mut self, peer: PeerId, change: impl FnOnce(&mut Link, &mut Shared)) {
        if let Some(record) = self.links.get_mut(&peer) {
            change(&mut record.link, &mut self.shared);
            self.schedule.wake(peer);
            self.reschedule(peer);
        }
    }

    fn reschedule(&mut self, peer: PeerId) {
        let Some(record) = self.links.get_mut(&peer) else {
            return;
        };
        let deadline = record.link.deadline(&self.shared);
        self.schedule.set_deadline(peer, record.deadline, deadline);
        record.deadline = deadline;
        let path = record.link.path();
        self.is_tree_stale |= path != record.path;
        record.path = path;
    }

    pub(crate) fn poll_timeout(&self) -> Option<Duration> {
        self.schedule.deadline()
    }

    pub(crate) fn handle_timeout(&mut self, now: Duration) {
        for peer in self.schedule.due(now) {
            self.change(peer, |link, shared| link.handle_timeout(now, shared));
        }
    }

    pub(crate) fn handle_frame(
        &mut self,
        document: &mut dyn Document,
        now: Duration,
        from: PeerId,
        bytes: &[u8],
    ) -> Result<(), FrameError> {
        let record = (self.links.get_mut(&from)).ok_or(FrameError::UnknownPeer(from))?;
        count(&mut record.traffic.bytes_received, bytes.len());
        record.heard_in = self.shared.sketches.generation;
        let mut context = Context {
            now,
            peer: from,
            shared: &mut self.shared,
            document,
            traffic: &mut record.traffic,
            wait: Wait::Nothing,
        };
        let outcome = record.link.handle_frame(bytes, &mut context);
        record.traffic.refusals += u64::from(outcome.is_err());
        self.schedule.wake(from);
        self.reschedule(from);
        document.sweep();
        outcome
    }

    /// The next frame. After `None`, ask [`take_up_work`](Self::take_up_work).
    pub(crate) fn poll_frame(
        &mut self,
        document: &mut dyn Document,
        now: Duration,
    ) -> Option<Frame> {
        loop {
            self.wake_links(document);
            let Some(peer) = self.schedule.next_ready() else {
                self.tidy(document, now);
                return None;
            };
            let generation = self.shared.sketches.generation;
            let bytes = self.poll_link(peer, document, now);
            self.reschedule(peer);
            if self.shared.sketches.generation != generation {
                self.release_old_snapshots();
            }
            if let Some(bytes) = bytes {
                self.schedule.wake(peer);
                return Some(Frame { to: peer, bytes });
            }
        }
    }

    /// Returns whether some links have long work half done, which the next `poll_frame` goes on with.
    /// In between, the caller can see to other things.
    pub(crate) fn take_up_work(&mut self) -> bool {
        self.schedule.wake_all(Wait::OtherLinks)
    }

    /// Frees what is of no more use.
    pub(crate) fn tidy(&mut self, document: &mut dyn Document, now: Duration) {
        self.shared.sketches.tidy(now, &self.shared.log);
        document.sweep();
    }

    /// Puts the local writes so far into the log, where the links' statuses count them.
    #[cfg(feature = "node")]
    pub(crate) fn seal(&mut self, document: &mut dyn Document) {
        self.shared.seal(document);
    }

    fn wake_links(&mut self, document: &mut dyn Document) {
        let head = self.shared.log.head();
        if std::mem::replace(&mut self.announced, head) != head {
            self.schedule.wake_all(Wait::News);
            if self.shared.log.has_unsealed() && document.written_pieces() > UNSEALED_PIECES {
                self.shared.seal(document);
            }
        }
        if self.shared.intake.is_free() {
            self.schedule.wake_all(Wait::Intake);
        }
        if let Some(tree) = self.tree.as_mut().filter(|_| self.is_tree_stale) {
            self.is_tree_stale = false;
            tree.choose(
                (self.links.iter()).filter_map(|(peer, record)| Some((*peer, record.path?))),
            );
            for (peer, record) in &mut self.links {
                if record.link.set_role(tree.role_for(*peer)) {
                    self.schedule.wake(*peer);
                }
            }
        }
    }

    fn poll_link(
        &mut self,
        peer: PeerId,
        document: &mut dyn Document,
        now: Duration,
    ) -> Option<Vec<u8>> {
        let record = self
            .links
            .get_mut(&peer)
            .filter(|record| !record.is_blocked)?;
        let mut context = Context {
            now,
            peer,
            shared: &mut self.shared,
            document,
            traffic: &mut record.traffic,
            wait: Wait::Nothing,
        };
        match record.link.poll_frame(&mut context) {
            Ok(Some(frame)) => {
                record.traffic.frames_sent += 1;
                count(&mut record.traffic.bytes_sent, frame.len());
                return Some(frame);
            }
            Ok(None) => self.schedule.wait(peer, context.wait),
            Err(error) => {
                // The next attempt must look at the state again, which may have been mended.
                self.shared.sketches.discard();
                self.failures.insert(peer, error);
            }
        }
        None
    }

    /// A neighbour that has been silent while two newer sketches were made loses its half-done
    /// catch-up. Otherwise each that went away could keep a snapshot of its own alive.
    fn release_old_snapshots(&mut self) {
        let generation = self.shared.sketches.generation;
        let is_stale = |record: &LinkRecord| {
            record.heard_in + 2 < generation && record.link.keeps_large_value()
        };
        let stale = self.links.iter().filter(|(_, record)| is_stale(record));
        for peer in stale.map(|(peer, _)| *peer).collect::<Vec<_>>() {
            self.change(peer, Link::reopen);
        }
    }

    /// A link that could not encode what it was to send, and the reason.
    pub(crate) fn take_failure(&mut self) -> Option<(PeerId, CodecError)> {
        self.failures.pop_first()
    }
}
