//! All of a shard's connections, and what is said on them that is about no one document.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use super::{
    control::{Control, Greeting, Listed, Verdict, fitting},
    event::Promise,
    remote::{Asked, Remote},
};
use crate::{
    FrameError, PeerId,
    host::{
        Name,
        routes::Routes,
        status::{PeerStatus, Problem},
    },
};

/// How long a peer's problem is listed, unless it comes again.
const PROBLEM_MEMORY: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(super) struct Network {
    pub(super) routes: Routes,
    pub(super) remotes: BTreeMap<PeerId, Remote>,
    /// Those with something on their agenda, or a timer that may have moved.
    pub(super) busy: BTreeSet<PeerId>,
    /// When to look at each. An entry may be stale, which costs a look.
    pub(super) alarms: BTreeSet<(Duration, PeerId)>,
    /// Numbers epochs, asks and tickets.
    counter: u64,
    pub(super) bytes_sent: u64,
}

impl Network {
    /// `start` is random, in case a transport gives a host the same name after its restart.
    pub(super) fn new(start: u64) -> Self {
        Self {
            counter: start >> 40,
            ..Self::default()
        }
    }

    pub(super) fn next_number(&mut self) -> u64 {
        self.counter += 1;
        self.counter
    }

    /// The remote, which is then attended to before the shard waits.
    pub(super) fn busy_remote(&mut self, peer: PeerId) -> Option<&mut Remote> {
        let remote = self.remotes.get_mut(&peer)?;
        self.busy.insert(peer);
        Some(remote)
    }

    pub(super) fn peers(&self) -> Vec<PeerId> {
        self.remotes.keys().copied().collect()
    }

    /// Returns whether the peer's outbox has room for more.
    pub(super) fn send(&mut self, peer: PeerId, frame: Vec<u8>) -> bool {
        self.bytes_sent += frame.len() as u64;
        // Without a route a link is paused, and asks what was lost when it has one again.
        (self.routes.get(peer)).is_none_or(|route| route.send(frame))
    }

    /// Greets the peer, or answers its greeting of `their_epoch`.
    pub(super) fn greet(&mut self, peer: PeerId, token: Option<&str>, their_epoch: Option<u64>) {
        let Some(epoch) = self.busy_remote(peer).map(|remote| remote.epoch) else {
            return;
        };
        let greeting = Greeting { epoch, token };
        let control = match their_epoch {
            Some(epoch) => Control::Greeted { epoch, greeting },
            None => Control::Greet(greeting),
        };
        self.send(peer, control.encode());
    }

    /// Sends an ask, and again until it is answered.
    pub(super) fn ask(&mut self, peer: PeerId, number: u64, asked: Asked) {
        self.send(peer, asked.frame.clone());
        if let Some(remote) = self.remotes.get_mut(&peer) {
            remote.asked.insert(number, asked);
        }
    }

    /// A notice is not sent again. If it is lost, the peer's next frame for the document brings another.
    pub(super) fn notify(&mut self, peer: PeerId, verdict: Verdict, mut names: &[Name]) {
        loop {
            let (first, rest) = names.split_at(fitting(names.iter()));
            let notice = Control::Notice {
                number: self.next_number(),
                verdict,
                names: first.iter().map(Listed::bare).collect(),
            };
            self.send(peer, notice.encode());
            names = rest;
            if names.is_empty() {
                return;
            }
        }
    }

    /// Gives one verdict, and sends the answer if that was its last.
    pub(super) fn keep(&mut self, promise: Promise, verdict: Verdict) {
        let Promise { peer, number, .. } = promise;
        let remote = self.remotes.get_mut(&peer);
        let Some(remote) = remote.filter(|remote| remote.connection == promise.connection) else {
            return;
        };
        let Some(verdicts) = remote.owed.get_mut(&number) else {
            return debug_assert!(false, "an answer waits for all its verdicts");
        };
        debug_assert!(verdicts[promise.index].is_none(), "a promise is kept once");
        verdicts[promise.index] = Some(verdict);
        // From the end, since verdicts mostly come in order.
        if verdicts.iter().rev().all(Option::is_some) {
            let verdicts = verdicts.drain(..).flatten().collect();
            remote.owed.remove(&number);
            self.send(peer, Control::Answer { number, verdicts }.encode());
        }
    }

    /// A problem that lasts comes again, and is logged once.
    pub(super) fn report(&mut self, peer: PeerId, error: FrameError, now: Duration) {
        let (Some(remote), Some(route)) = (self.remotes.get_mut(&peer), self.routes.get(peer))
        else {
            return;
        };
        let problem = Problem::Frame(error);
        if (remote.problem.as_ref()).is_none_or(|(known, _)| *known != problem) {
            tracing::warn!(address = route.address, "{problem}");
        }
        remote.problem = Some((problem, now + PROBLEM_MEMORY));
    }

    pub(super) fn status(&self, peer: PeerId, now: Duration) -> Option<PeerStatus> {
        let problem = self.remotes.get(&peer)?.problem.clone();
        let lasting = problem.filter(|(_, until)| now < *until);
        Some(PeerStatus {
            address: self.routes.get(peer)?.address.clone(),
            peer_id: Some(peer),
            replica_id: None,
            is_connected: true,
            link: None,
            problem: lasting.map(|(problem, _)| problem),
        })
    }
}
