//! A document's neighbours: who is there, who was, and what has gone wrong with each.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use crate::{
    LinkState, LinkStatus, PeerId,
    engine::Replicator,
    host::{
        peer_events::{Listener, Peer, PeerEvent},
        status::{PeerStatus, Problem},
    },
};

/// How long the link to a lost neighbour is kept. After that only its cursor is.
const MEMORY: Duration = Duration::from_secs(60);
/// The same for a link with a large transfer half done, which can then go on where it was.
const TRANSFER_MEMORY: Duration = Duration::from_secs(15 * 60);
/// Each of those holds memory, so only the latest are kept.
const MAX_LOST_TRANSFERS: usize = 16;

struct Neighbour {
    peer: Peer,
    presence: Presence,
    /// With the link's progress at that time.
    problem: Option<(Problem, Option<u64>)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Presence {
    Lost {
        forget_at: Duration,
    },
    /// A transport reaches it, and it has not answered yet.
    Connected,
    /// It is caught up once it has confirmed `version`, and this end has its past.
    Arrived {
        version: u64,
    },
    CaughtUp,
}

impl Neighbour {
    fn is_connected(&self) -> bool {
        !matches!(self.presence, Presence::Lost { .. })
    }

    fn has_arrived(&self) -> bool {
        matches!(self.presence, Presence::Arrived { .. } | Presence::CaughtUp)
    }

    fn lasting_problem(&self, link: &LinkStatus) -> Option<&Problem> {
        let (problem, then) = self.problem.as_ref()?;
        (problem.progress(link) <= *then).then_some(problem)
    }
}

#[derive(Default)]
pub(crate) struct Peers {
    neighbours: BTreeMap<PeerId, Neighbour>,
    /// The lost ones, by when they are forgotten.
    lost: BTreeSet<(Duration, PeerId)>,
    lost_in_transfer: BTreeSet<(Duration, PeerId)>,
    listeners: Vec<Listener>,
}

impl Peers {
    pub(crate) fn connected(&self) -> impl Iterator<Item = PeerId> {
        let connected = self
            .neighbours
            .values()
            .filter(|known| known.is_connected());
        connected.map(|known| known.peer.peer_id)
    }

    pub(crate) fn is_connected(&self, id: PeerId) -> bool {
        self.neighbours
            .get(&id)
            .is_some_and(Neighbour::is_connected)
    }

    /// Whether someone follows the events, for which each peer needs a link.
    pub(crate) fn is_watched(&self) -> bool {
        !self.listeners.is_empty()
    }

    /// If the problem lasts, it comes again.
    pub(crate) fn forget_problem(&mut self, id: PeerId) {
        if let Some(neighbour) = self.neighbours.get_mut(&id) {
            neighbour.problem = None;
        }
    }

    /// The connected ones, less those that are refused in the handshake. Those never get the state.
    pub(crate) fn accepted(&self, replicator: &Replicator) -> impl Iterator<Item = PeerId> {
        self.connected().filter(|id| {
            let is_connecting =
                matches!(replicator.progress(*id), Some((LinkState::Connecting, _)));
            let problem = self
                .neighbours
                .get(id)
                .and_then(|known| known.problem.as_ref());
            !(is_connecting
                && !self.neighbours[id].has_arrived()
                && matches!(problem, Some((Problem::Frame(_), _))))
        })
    }

    pub(crate) fn has_problem(&self, id: PeerId, replicator: &Replicator) -> bool {
        let troubled = self
            .neighbours
            .get(&id)
            .filter(|known| known.problem.is_some());
        troubled.is_some_and(|known| {
            (replicator.link(id, 0)).is_some_and(|link| known.lasting_problem(&link).is_some())
        })
    }

    pub(crate) fn connect(&mut self, id: PeerId, address: &str) {
        let neighbour = self.neighbours.entry(id).or_insert_with(|| Neighbour {
            peer: Peer {
                peer_id: id,
                replica_id: None,
                address: String::new(),
            },
            presence: Presence::Connected,
            problem: None,
        });
        address.clone_into(&mut neighbour.peer.address);
        if let Presence::Lost { forget_at } = neighbour.presence {
            self.lost.remove(&(forget_at, id));
            self.lost_in_transfer.remove(&(forget_at, id));
            neighbour.presence = Presence::Connected;
            neighbour.problem = None;
        }
    }

    pub(crate) fn lose(&mut self, id: PeerId, is_in_transfer: bool, now: Duration) {
        let Some(neighbour) = self
            .neighbours
            .get_mut(&id)
            .filter(|known| known.is_connected())
        else {
            return;
        };
        let left = neighbour.has_arrived().then(|| neighbour.peer.clone());
        let (lost, forget_at) = match is_in_transfer {
            true => (&mut self.lost_in_transfer, now + TRANSFER_MEMORY),
            false => (&mut self.lost, now + MEMORY),
        };
        lost.insert((forget_at, id));
        neighbour.presence = Presence::Lost { forget_at };
        if let Some(peer) = left {
            self.emit(PeerEvent::Left(peer));
        }
    }

    pub(crate) fn deadline(&self) -> Option<Duration> {
        let firsts = self
            .lost
            .first()
            .into_iter()
            .chain(self.lost_in_transfer.first());
        firsts.map(|(forget_at, _)| *forget_at).min()
    }

    /// Forgets one neighbour that has been lost for long enough, if there is one.
    pub(crate) fn forget_next(&mut self, now: Duration) -> Option<PeerId> {
        let is_due = |lost: &BTreeSet<_>| lost.first().is_some_and(|(at, _)| *at <= now);
        let (_, id) = if is_due(&self.lost) {
            self.lost.pop_first()?
        } else if is_due(&self.lost_in_transfer) || self.lost_in_transfer.len() > MAX_LOST_TRANSFERS
        {
            self.lost_in_transfer.pop_first()?
        } else {
            return None;
        };
        self.neighbours.remove(&id);
        Some(id)
    }

    /// Looks at a link over which a frame has come, and tells the listeners what has changed.
    pub(crate) fn observe(&mut self, id: PeerId, replicator: &Replicator) {
        while let Some(event) = self.advance(id, replicator) {
            self.emit(event);
        }
    }

    fn advance(&mut self, id: PeerId, replicator: &Replicator) -> Option<PeerEvent> {
        let neighbour = self.neighbours.get_mut(&id)?;
        let writer = replicator.writer_of(id);
        let has_past = replicator.has_past_of(id);
        let is_another = writer
            .zip(neighbour.peer.replica_id)
            .is_some_and(|(new, old)| new != old);
        let (presence, event): (_, fn(Peer) -> PeerEvent) = match neighbour.presence {
            Presence::Connected if writer.is_some() || has_past => {
                neighbour.peer.replica_id = writer;
                let version = replicator.version();
                (Presence::Arrived { version }, PeerEvent::Arrived)
            }
            // A transport may give a neighbour the same name after its restart.
            _ if neighbour.has_arrived() && is_another => (Presence::Connected, PeerEvent::Left),
            Presence::Arrived { version }
                if has_past && replicator.progress(id)?.1 >= Some(version) =>
            {
                (Presence::CaughtUp, PeerEvent::CaughtUp)
            }
            _ => return None,
        };
        neighbour.presence = presence;
        Some(event(neighbour.peer.clone()))
    }

    /// Retries bring the same problem again, and it is logged once.
    pub(crate) fn report(&mut self, id: PeerId, problem: Problem, replicator: &Replicator) {
        let (Some(neighbour), Some(link)) = (self.neighbours.get_mut(&id), replicator.link(id, 0))
        else {
            tracing::warn!("{problem}");
            return;
        };
        let is_news = neighbour.lasting_problem(&link) != Some(&problem);
        neighbour.problem = Some((problem.clone(), problem.progress(&link)));
        if is_news {
            let peer = neighbour.peer.clone();
            tracing::warn!(address = peer.address, "{problem}");
            self.emit(PeerEvent::Problem {
                address: peer.address.clone(),
                peer: Some(peer),
                problem,
            });
        }
    }

    pub(crate) fn statuses(&self, replicator: &Replicator) -> Vec<PeerStatus> {
        let status_of = |neighbour: &Neighbour| {
            let link = replicator.link(neighbour.peer.peer_id, 0);
            PeerStatus {
                address: neighbour.peer.address.clone(),
                peer_id: Some(neighbour.peer.peer_id),
                replica_id: neighbour.peer.replica_id,
                is_connected: neighbour.is_connected(),
                problem: (link.as_ref()).and_then(|link| neighbour.lasting_problem(link).cloned()),
                link,
            }
        };
        self.neighbours.values().map(status_of).collect()
    }

    /// The listener hears who is there, and the problems among `statuses`.
    pub(crate) fn subscribe(&mut self, listener: Listener, statuses: Vec<PeerStatus>) {
        self.introduce_all(&listener);
        for status in statuses {
            let known = status.peer_id.and_then(|id| self.neighbours.get(&id));
            if let Some(problem) = status.problem {
                listener.push(PeerEvent::Problem {
                    address: status.address,
                    peer: known.map(|known| known.peer.clone()),
                    problem,
                });
            }
        }
        self.listeners.retain(|listener| !listener.is_abandoned());
        self.listeners.push(listener);
    }

    fn introduce_all(&self, listener: &Listener) {
        for neighbour in self.neighbours.values().filter(|known| known.has_arrived()) {
            listener.push(PeerEvent::Arrived(neighbour.peer.clone()));
            if neighbour.presence == Presence::CaughtUp {
                listener.push(PeerEvent::CaughtUp(neighbour.peer.clone()));
            }
        }
    }

    /// Call it once the neighbours are as the event says.
    pub(crate) fn emit(&mut self, event: PeerEvent) {
        self.listeners.retain(|listener| !listener.is_abandoned());
        for listener in &self.listeners {
            if listener.is_overrun(self.neighbours.len()) {
                listener.start_again();
                self.introduce_all(listener);
            } else {
                listener.push(event.clone());
            }
        }
    }
}
