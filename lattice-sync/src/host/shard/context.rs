//! All that one document can reach of its shard.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::Arc,
    time::Duration,
};

use super::{
    commits::Commits,
    event::{Effect, Events},
    ids::Ids,
    network::Network,
    queues::Queues,
};
use crate::{
    error::NodeError,
    host::{Name, Reply, routes::Problems, settings::Settings, stats::RepoStats},
};

pub(crate) struct Context {
    pub(super) now: Duration,
    pub(super) settings: Arc<Settings>,
    pub(super) effects: Vec<Effect>,
    /// Only to hand out, in leases and wakers.
    pub(super) events: Events,
    pub(super) rng: fastrand::Rng,
    pub(super) ids: Ids,
    pub(super) network: Network,
    pub(super) queues: Queues,
    pub(super) commits: Commits,
    pub(super) deliveries: Deliveries,
    /// The documents that this repo asks its peers for.
    pub(super) wanted: BTreeSet<Name>,
    /// What has gone wrong with single documents, and how many cannot be saved.
    pub(super) faults: Problems,
    pub(super) failing: usize,
    pub(super) stats: RepoStats,
    pub(super) is_stopping: bool,
    /// Why the first document that has left memory with unsaved writes could not save them.
    pub(super) loss: Option<NodeError>,
}

/// The documents with undelivered writes, in memory or not.
#[derive(Default)]
pub(super) struct Deliveries {
    /// Each with those who wait for it while it is not in memory.
    pub(super) undelivered: BTreeMap<Name, Vec<Reply>>,
    /// Those that wait to be loaded and offered to the peers, and the number that are being offered.
    pub(super) waiting: VecDeque<Name>,
    pub(super) running: usize,
    /// The number of times that the store is being asked for its marks.
    pub(super) inquiries: usize,
    /// When to ask it next.
    pub(super) inquire_at: Option<Duration>,
}

impl Deliveries {
    pub(super) fn has(&self, name: &Name) -> bool {
        self.undelivered.contains_key(name)
    }

    pub(super) fn add(&mut self, name: &Name) {
        if !self.has(name) {
            self.undelivered.insert(name.clone(), Vec::new());
            self.waiting.push_back(name.clone());
        }
    }

    /// The document has nothing to deliver any more, for better or worse.
    pub(super) fn remove(&mut self, name: &Name, outcome: &Result<(), NodeError>) {
        for reply in self.undelivered.remove(name).unwrap_or_default() {
            let _ = reply.send(outcome.clone());
        }
    }

    pub(super) fn offer_all(&mut self) {
        self.waiting = self.undelivered.keys().cloned().collect();
    }
}
