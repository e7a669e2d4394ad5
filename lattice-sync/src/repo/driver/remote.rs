//! What the driver keeps about the repo at the other end of one connection.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    time::Duration,
};

use crate::{
    library::Name,
    node::Problem,
    repo::{
        Visitor,
        control::{Listed, Verdict},
    },
};

/// The most asks that are on their way to one peer. Twice as many of its own may wait here.
pub(super) const ASKS_IN_FLIGHT: usize = 256;
/// What a frame counts for in the rate, beside its bytes.
const FRAME_COST: u64 = 256;

#[derive(Default)]
pub(super) struct Remote {
    /// New whenever this end forgets what was agreed.
    pub(super) epoch: u64,
    pub(super) their_epoch: Option<u64>,
    /// Whether it has answered the greeting of this epoch.
    pub(super) is_greeted: bool,
    /// Who it is, once it has greeted.
    pub(super) visitor: Option<Visitor>,
    /// The documents that have a relation with it.
    pub(super) names: BTreeSet<Name>,
    /// Those that this repo wants of it: before the hook, and after.
    pub(super) to_decide: Vec<Name>,
    pub(super) to_ask: VecDeque<Name>,
    /// Those that it is to be told are no longer wanted.
    pub(super) to_close: Vec<Name>,
    /// Those that it is to confirm, each with its ticket.
    pub(super) to_confirm: VecDeque<(Name, u64)>,
    /// Those that it has refused as too many, and how many may be asked for again.
    pub(super) crowded_out: BTreeSet<Name>,
    pub(super) freed_places: usize,
    /// This repo's asks that have no answer yet, by number.
    pub(super) asked: BTreeMap<u64, Asked>,
    /// What waits for the hook or for the store, by ticket.
    pub(super) pending: BTreeMap<u64, Pending>,
    /// The documents that wait for room in its outbox.
    pub(super) blocked: BTreeSet<Name>,
    pub(super) retry_at: Option<Duration>,
    pub(super) retries: u32,
    pub(super) rate: Rate,
    /// The latest thing that went wrong with it, beyond any one document.
    pub(super) problem: Option<(Problem, Duration)>,
}

/// A frame that is sent again until it is answered.
pub(super) struct Asked {
    pub(super) frame: Vec<u8>,
    pub(super) question: Question,
}

pub(super) enum Question {
    /// Whether to sync these documents, each with the growth at which it was fingerprinted.
    Sync(Vec<(Name, u64)>),
    /// Whether the peer's store has these documents, each with its ticket.
    Confirm(Vec<(Name, u64)>),
}

impl Question {
    pub(super) fn document_count(&self) -> usize {
        let (Self::Sync(documents) | Self::Confirm(documents)) = self;
        documents.len()
    }
}

impl Remote {
    /// Whether its ask with this number is new, and not one too many. It asks again until it has an answer.
    pub(super) fn takes_up(&self, number: u64) -> bool {
        let mut theirs = self.pending.values().filter_map(|pending| match pending {
            Pending::Theirs { number, .. } | Pending::Saving { number, .. } => Some(*number),
            Pending::Mine(_) => None,
        });
        theirs.clone().count() < 2 * ASKS_IN_FLIGHT && theirs.all(|known| known != number)
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct Rate {
    /// When the peer will have earned all that it has sent.
    paid_until: Duration,
    pub(super) warn_at: Duration,
}

impl Rate {
    /// A peer may be one second ahead.
    pub(super) fn admits(&mut self, bytes: usize, per_second: u64, now: Duration) -> bool {
        let is_within = self.paid_until <= now + Duration::from_secs(1);
        if is_within {
            let seconds = (bytes as u64 + FRAME_COST) as f64 / per_second.max(1) as f64;
            self.paid_until = self.paid_until.max(now) + Duration::from_secs_f64(seconds);
        }
        is_within
    }
}

/// What waits for the hook or for the store.
pub(super) enum Pending {
    /// Documents that this repo wants of the peer.
    Mine(Vec<Name>),
    Theirs {
        number: u64,
        wanted: Vec<Listed>,
        /// `None` where the store is being asked. Empty until the hook has answered.
        verdicts: Vec<Option<Verdict>>,
    },
    /// Documents of which the peer wants to hear that they are saved.
    Saving { number: u64, names: Vec<Name> },
}
