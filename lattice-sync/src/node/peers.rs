//! Which neighbours can be reached, how, and what has gone wrong.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use lattice_core::Decompose;
use tokio::sync::mpsc;

use crate::{Engine, FrameError, LinkStatus, PeerId, Traffic, codec::CodecError};

/// How long δs are kept for a neighbour that is lost. After that it catches up.
const MEMORY: Duration = Duration::from_secs(60);
/// Strangers can fail from any number of addresses.
const MAX_PROBLEMS: usize = 32;

/// A neighbour of a node, or an address that leads to none.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PeerStatus {
    /// Where it is, in its transport's words.
    pub address: String,
    /// Who it is, once it has said.
    pub peer_id: Option<PeerId>,
    /// Whether a transport reaches it now.
    pub is_connected: bool,
    /// How far it is, and the traffic so far.
    pub link: Option<LinkStatus>,
    /// The latest thing that went wrong with it, until data moves that way again.
    pub problem: Option<Problem>,
}

/// What goes wrong with a neighbour. The node keeps trying in every case.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Problem {
    /// One end refuses the other's frames. [`FrameError::Decode`] usually means that this node needs
    /// an upgrade, and [`FrameError::Refused`] that the neighbour does.
    #[error(transparent)]
    Frame(FrameError),
    /// What the neighbour needs cannot be encoded.
    #[error("a δ cannot be encoded: {0}")]
    Unsendable(CodecError),
    /// The transport cannot reach it, or has dropped it.
    #[error("{reason}")]
    #[non_exhaustive]
    Transport {
        /// In the transport's words.
        reason: String,
    },
}

impl Problem {
    /// A number that grows once the problem is over.
    fn progress(&self, confirmed_version: Option<u64>, traffic: &Traffic) -> Option<u64> {
        match self {
            Self::Frame(FrameError::Refused(_)) | Self::Unsendable(_) => confirmed_version,
            _ => Some(traffic.entries_received),
        }
    }
}

#[derive(Debug)]
pub(super) struct Route {
    pub(super) number: u64,
    pub(super) address: String,
    pub(super) max_frame_bytes: usize,
    pub(super) frames: mpsc::Sender<Vec<u8>>,
}

#[derive(Default)]
struct Peer {
    /// The last one is used.
    routes: Vec<Route>,
    address: String,
    forget_at: Option<Duration>,
    /// With the progress at that time.
    problem: Option<(Problem, Option<u64>)>,
}

#[derive(Default)]
pub(super) struct Peers {
    peers: BTreeMap<PeerId, Peer>,
    /// One for each address, the oldest first.
    problems: VecDeque<Report>,
}

struct Report {
    address: String,
    reason: String,
    /// A problem that lasts is reported again before then.
    forget_at: Duration,
}

impl Peers {
    pub(super) fn route(&self, id: PeerId) -> Option<&Route> {
        self.peers.get(&id)?.routes.last()
    }

    pub(super) fn connected(&self) -> impl Iterator<Item = PeerId> {
        self.peers
            .iter()
            .filter(|(_, peer)| !peer.routes.is_empty())
            .map(|(id, _)| *id)
    }

    pub(super) fn add_route(&mut self, id: PeerId, route: Route) {
        tracing::info!(address = route.address, "connected");
        self.problems.retain(|known| known.address != route.address);
        let peer = self.peers.entry(id).or_default();
        (peer.address, peer.forget_at, peer.problem) = (route.address.clone(), None, None);
        peer.routes.push(route);
    }

    pub(super) fn remove_route(&mut self, id: PeerId, number: u64, now: Duration) {
        let Some(peer) = self.peers.get_mut(&id) else {
            return;
        };
        peer.routes.retain(|route| route.number != number);
        if peer.routes.is_empty() {
            tracing::info!(address = peer.address, "disconnected");
            peer.forget_at = Some(now + MEMORY);
        }
    }

    pub(super) fn deadline(&self) -> Option<Duration> {
        self.peers.values().filter_map(|peer| peer.forget_at).min()
    }

    pub(super) fn forget_lost(&mut self, now: Duration) -> impl Iterator<Item = PeerId> {
        self.peers
            .extract_if(.., move |_, peer| {
                peer.forget_at.is_some_and(|at| at <= now)
            })
            .map(|(id, _)| id)
    }

    // Retries bring the same problem again, and it is logged once.

    pub(super) fn report_peer<T: Decompose>(
        &mut self,
        id: PeerId,
        problem: Problem,
        engine: &Engine<T>,
    ) {
        let (Some(peer), Some((_, confirmed)), Some(traffic)) = (
            self.peers.get_mut(&id),
            engine.progress(id),
            engine.traffic(id),
        ) else {
            return;
        };
        if peer
            .problem
            .as_ref()
            .is_none_or(|(known, _)| *known != problem)
        {
            tracing::warn!(address = peer.address, "{problem}");
        }
        let progress = problem.progress(confirmed, &traffic);
        peer.problem = Some((problem, progress));
    }

    pub(super) fn report_address(&mut self, address: String, reason: String, now: Duration) {
        let is_known = |known: &Report| {
            (&known.address, &known.reason) == (&address, &reason) && now < known.forget_at
        };
        if !self.problems.iter().any(is_known) {
            tracing::warn!(address, "{reason}");
        }
        self.problems.retain(|known| known.address != address);
        if self.problems.len() == MAX_PROBLEMS {
            self.problems.pop_front();
        }
        let forget_at = now + MEMORY;
        self.problems.push_back(Report {
            address,
            reason,
            forget_at,
        });
    }

    pub(super) fn status(
        &self,
        now: Duration,
        link: impl Fn(PeerId) -> Option<LinkStatus>,
    ) -> Vec<PeerStatus> {
        let status_of = |(id, peer): (&PeerId, &Peer)| {
            let link = link(*id);
            let lasts = |(problem, then): &(Problem, _)| {
                link.as_ref().is_none_or(|link| {
                    problem.progress(link.confirmed_version, &link.traffic) <= *then
                })
            };
            let problem = peer
                .problem
                .clone()
                .filter(lasts)
                .map(|(problem, _)| problem);
            PeerStatus {
                address: peer.address.clone(),
                peer_id: Some(*id),
                is_connected: !peer.routes.is_empty(),
                link,
                problem,
            }
        };
        let mut all: Vec<_> = self.peers.iter().map(status_of).collect();
        for Report {
            address, reason, ..
        } in self.problems.iter().filter(|report| now < report.forget_at)
        {
            let (address, problem) = (
                address.clone(),
                Some(Problem::Transport {
                    reason: reason.clone(),
                }),
            );
            match all
                .iter_mut()
                .find(|status| status.address == address && !status.is_connected)
            {
                Some(status) => status.problem = problem,
                None => all.push(PeerStatus {
                    address,
                    peer_id: None,
                    is_connected: false,
                    link: None,
                    problem,
                }),
            }
        }
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_problem_that_does_not_come_again_is_forgotten() {
        let mut peers = Peers::default();
        for (address, at) in [("once", 0), ("twice", 0), ("twice", 30)] {
            peers.report_address(address.into(), "refused".into(), Duration::from_secs(at));
        }
        let listed = |at| peers.status(Duration::from_secs(at), |_| None).len();
        assert_eq!([59, 60, 90].map(listed), [2, 1, 0]);
    }
}
