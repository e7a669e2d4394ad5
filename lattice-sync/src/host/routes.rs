//! Which peers the transports reach, and which addresses fail.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    time::Duration,
};

use tokio::sync::mpsc;

use super::{credentials::Credentials, status::PeerStatus};
use crate::PeerId;

/// How long an address's problem is listed, unless it is reported again.
const PROBLEM_MEMORY: Duration = Duration::from_secs(60);
/// Strangers can fail from any number of addresses.
const MAX_PROBLEMS: usize = 32;
/// With this many frames in an outbox, no more are made for it until half have been taken.
pub(crate) const FULL_OUTBOX: usize = 64;

/// One way to a peer.
pub(crate) struct Route {
    pub(crate) number: u64,
    pub(crate) address: String,
    pub(crate) max_frame_bytes: usize,
    pub(crate) is_reliable: bool,
    pub(crate) credentials: Credentials,
    pub(crate) frames: mpsc::UnboundedSender<Vec<u8>>,
    /// The number of frames in the outbox.
    pub(crate) queued: Arc<AtomicUsize>,
}

impl Route {
    /// Returns whether there is room for more. If not, the outbox says when there is.
    pub(crate) fn send(&self, frame: Vec<u8>) -> bool {
        let queued = self.queued.fetch_add(1, Ordering::AcqRel) + 1;
        // If the outbox has just been dropped, the next connection recovers what is lost here.
        let _ = self.frames.send(frame);
        queued < FULL_OUTBOX
    }
}

struct Report {
    address: String,
    reason: String,
    forget_at: Duration,
}

#[derive(Default)]
pub(crate) struct Routes {
    /// A peer's last route is used.
    by_peer: BTreeMap<PeerId, Vec<Route>>,
    pub(crate) problems: Problems,
}

impl Routes {
    pub(crate) fn get(&self, peer: PeerId) -> Option<&Route> {
        self.by_peer.get(&peer)?.last()
    }

    /// A peer chooses its own id, and a frame does not say by which route it came. So a peer with
    /// several routes has proved only what all of them have.
    pub(crate) fn credentials(&self, peer: PeerId) -> Credentials {
        match self.by_peer.get(&peer).map(Vec::as_slice) {
            Some([only]) => only.credentials.clone(),
            Some(all @ [first, ..]) => Credentials {
                certificate: (first.credentials.certificate.clone()).filter(|der| {
                    all.iter()
                        .all(|it| it.credentials.certificate.as_ref() == Some(der))
                }),
                proof: None,
            },
            _ => Credentials::default(),
        }
    }

    pub(crate) fn add(&mut self, peer: PeerId, route: Route) {
        tracing::info!(address = route.address, "connected");
        self.problems.resolve(&route.address);
        self.by_peer.entry(peer).or_default().push(route);
    }

    pub(crate) fn remove(&mut self, peer: PeerId, number: u64) {
        let routes = self.by_peer.entry(peer).or_default();
        let removed = routes.extract_if(.., |route| route.number == number).last();
        if routes.is_empty() {
            self.by_peer.remove(&peer);
            if let Some(last) = removed {
                tracing::info!(address = last.address, "disconnected");
            }
        }
    }
}

/// What has gone wrong lately, one for each address, the oldest first.
#[derive(Default)]
pub(crate) struct Problems(VecDeque<Report>);

impl Problems {
    /// Returns whether the problem is news. Retries bring the same one again, and it is logged once.
    pub(crate) fn report(&mut self, address: &str, reason: &str, now: Duration) -> bool {
        let is_known = |known: &Report| known.address == address && known.reason == reason;
        let is_news = !self.lasting(now).any(is_known);
        if is_news {
            tracing::warn!(address, "{reason}");
        }
        self.resolve(address);
        if self.0.len() == MAX_PROBLEMS {
            self.0.pop_front();
        }
        self.0.push_back(Report {
            address: address.into(),
            reason: reason.into(),
            forget_at: now + PROBLEM_MEMORY,
        });
        is_news
    }

    pub(crate) fn resolve(&mut self, address: &str) {
        self.0.retain(|known| known.address != address);
    }

    fn lasting(&self, now: Duration) -> impl Iterator<Item = &Report> {
        self.0.iter().filter(move |report| now < report.forget_at)
    }

    pub(crate) fn statuses(&self, now: Duration) -> impl Iterator<Item = PeerStatus> {
        (self.lasting(now)).map(|it| PeerStatus::of_address(&it.address, &it.reason))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_problem_that_does_not_come_again_is_forgotten() {
        let mut problems = Problems::default();
        for (address, at) in [("once", 0), ("twice", 0), ("twice", 30)] {
            problems.report(address, "refused", Duration::from_secs(at));
        }
        let listed = |at| problems.statuses(Duration::from_secs(at)).count();
        assert_eq!([59, 60, 90].map(listed), [2, 1, 0]);
    }
}
