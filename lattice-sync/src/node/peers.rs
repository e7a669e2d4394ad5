//! Which neighbours can be reached, how, and what has gone wrong.

use std::{
    collections::{BTreeMap, VecDeque},
    time::Duration,
};

use tokio::sync::mpsc;

use crate::{FrameError, LinkStatus, PeerId, codec::CodecError};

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
    /// Its name, once it has given one.
    pub name: Option<PeerId>,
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
    #[error("{0}")]
    Transport(String),
}

impl Problem {
    /// A number that grows once the problem is over.
    fn progress(&self, link: &LinkStatus) -> Option<u64> {
        match self {
            Self::Frame(FrameError::Refused(_)) | Self::Unsendable(_) => link.confirmed_version,
            _ => Some(link.counters.entries_received),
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
    /// By address, the oldest first.
    problems: VecDeque<(String, String)>,
}

impl Peers {
    pub(super) fn route(&self, name: PeerId) -> Option<&Route> {
        self.peers.get(&name)?.routes.last()
    }

    pub(super) fn connected(&self) -> impl Iterator<Item = PeerId> {
        self.peers
            .iter()
            .filter(|(_, peer)| !peer.routes.is_empty())
            .map(|(name, _)| *name)
    }

    pub(super) fn add_route(&mut self, name: PeerId, route: Route) {
        tracing::info!(address = route.address, "connected");
        self.problems
            .retain(|(address, _)| *address != route.address);
        let peer = self.peers.entry(name).or_default();
        (peer.address, peer.forget_at, peer.problem) = (route.address.clone(), None, None);
        peer.routes.push(route);
    }

    pub(super) fn remove_route(&mut self, name: PeerId, number: u64, now: Duration) {
        let Some(peer) = self.peers.get_mut(&name) else {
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
            .map(|(name, _)| name)
    }

    // Retries bring the same problem again, and it is logged once.

    pub(super) fn report_peer(&mut self, name: PeerId, problem: Problem, link: Option<LinkStatus>) {
        let Some((peer, link)) = self.peers.get_mut(&name).zip(link) else {
            return;
        };
        if peer
            .problem
            .as_ref()
            .is_none_or(|(known, _)| *known != problem)
        {
            tracing::warn!(address = peer.address, "{problem}");
        }
        let progress = problem.progress(&link);
        peer.problem = Some((problem, progress));
    }

    pub(super) fn report_address(&mut self, address: String, problem: String) {
        if !self
            .problems
            .iter()
            .any(|(known, known_problem)| (known, known_problem) == (&address, &problem))
        {
            tracing::warn!(address, "{problem}");
        }
        self.problems.retain(|(known, _)| *known != address);
        if self.problems.len() == MAX_PROBLEMS {
            self.problems.pop_front();
        }
        self.problems.push_back((address, problem));
    }

    pub(super) fn status(&self, link: impl Fn(PeerId) -> Option<LinkStatus>) -> Vec<PeerStatus> {
        let status_of = |(name, peer): (&PeerId, &Peer)| {
            let link = link(*name);
            let lasts = |(problem, then): &(Problem, _)| {
                link.as_ref()
                    .is_none_or(|link| problem.progress(link) <= *then)
            };
            let problem = peer
                .problem
                .clone()
                .filter(lasts)
                .map(|(problem, _)| problem);
            PeerStatus {
                address: peer.address.clone(),
                name: Some(*name),
                is_connected: !peer.routes.is_empty(),
                link,
                problem,
            }
        };
        let mut all: Vec<_> = self.peers.iter().map(status_of).collect();
        for (address, problem) in &self.problems {
            let (address, problem) = (address.clone(), Some(Problem::Transport(problem.clone())));
            match all
                .iter_mut()
                .find(|status| status.address == address && !status.is_connected)
            {
                Some(status) => status.problem = problem,
                None => all.push(PeerStatus {
                    address,
                    name: None,
                    is_connected: false,
                    link: None,
                    problem,
                }),
            }
        }
        all
    }
}
