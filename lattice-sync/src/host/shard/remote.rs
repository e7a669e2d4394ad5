//! The host at the other end of one connection: who it is, what it has been asked, and what it is owed.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    time::Duration,
};

use super::control::Verdict;
use crate::host::{Name, access::Visitor, status::Problem};

/// The most asks that are on their way to one peer. Twice as many of its own may wait here.
pub(super) const ASKS_IN_FLIGHT: usize = 256;
/// The most of them that await a confirmation. They leave room for others while its store is slow.
const CONFIRMS_IN_FLIGHT: usize = 64;
/// What a frame counts for in the rate, beside its bytes.
const FRAME_COST: u64 = 256;
/// The first wait before something is asked again, and the longest.
const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(4);

#[derive(Default)]
pub(super) struct Remote {
    /// New whenever this end forgets what was agreed, so that no earlier answer of the hook grants anything.
    pub(super) connection: u64,
    /// New whenever the peer must ask for everything again.
    pub(super) epoch: u64,
    pub(super) their_epoch: Option<u64>,
    /// Whether it has answered the greeting of this epoch.
    pub(super) is_greeted: bool,
    /// Who it is, once it has greeted.
    pub(super) visitor: Option<Visitor>,
    pub(super) has_no_store: bool,
    /// The documents that have a relation with it, and those that wait for room in its outbox.
    pub(super) names: BTreeSet<Name>,
    pub(super) blocked: BTreeSet<Name>,
    /// Those that have panicked on what it sent, and until when it is refused them for that.
    pub(super) barred: BTreeMap<Name, Duration>,
    pub(super) agenda: Agenda,
    /// This end's asks that have no answer yet, by number.
    pub(super) asked: BTreeMap<u64, Asked>,
    pub(super) resend: Backoff,
    /// When the shard will next look at its timers.
    pub(super) alarm: Option<Duration>,
    /// Its asks that have no answer yet, by number, with the verdicts so far.
    pub(super) owed: BTreeMap<u64, Vec<Option<Verdict>>>,
    pub(super) rate: Rate,
    /// The latest thing that went wrong with it, beyond any one document, and until when that is listed.
    pub(super) problem: Option<(Problem, Duration)>,
}

/// What this end has yet to say.
#[derive(Default)]
pub(super) struct Agenda {
    /// The documents that it wants of the peer: before the hook, and after.
    pub(super) to_decide: Vec<Name>,
    pub(super) to_ask: VecDeque<Name>,
    pub(super) to_close: Vec<Name>,
    /// Each with its ticket.
    pub(super) to_confirm: VecDeque<(Name, u64)>,
    /// Those that the peer has refused as too many, and how many may be asked for again.
    pub(super) crowded_out: BTreeSet<Name>,
    pub(super) freed_places: usize,
    /// Those that it could not load or save, and when they are asked for again.
    pub(super) put_off: BTreeSet<Name>,
    pub(super) later: Backoff,
    /// Those whose δs it has refused in this epoch of its own, and that have had their second chance.
    pub(super) doubted: BTreeSet<Name>,
    /// Whether it may have missed a notice, and so is to be greeted again then.
    pub(super) greets_again: bool,
}

/// A frame that is sent again until it is answered.
pub(super) struct Asked {
    pub(super) frame: Vec<u8>,
    pub(super) is_confirm: bool,
    /// Each with its ticket, or for a sync with the growth at which it was fingerprinted.
    pub(super) documents: Vec<(Name, u64)>,
}

impl Remote {
    /// Takes up its ask with this number, if that is new and not one too many. It asks until it has an answer.
    pub(super) fn take_up(&mut self, number: u64, documents: usize) -> bool {
        let is_new = self.owed.len() < 2 * ASKS_IN_FLIGHT && !self.owed.contains_key(&number);
        if is_new {
            self.owed.insert(number, vec![None; documents]);
        }
        is_new
    }

    pub(super) fn is_barred_from(&self, name: &Name, now: Duration) -> bool {
        self.barred.get(name).is_some_and(|until| now < *until)
    }

    pub(super) fn can_confirm(&self) -> bool {
        let in_flight = self.asked.values().filter(|asked| asked.is_confirm);
        !self.agenda.to_confirm.is_empty() && in_flight.count() < CONFIRMS_IN_FLIGHT
    }

    /// When a timer ends, unless an alarm is set for then or sooner.
    pub(super) fn take_earlier_alarm(&mut self, now: Duration) -> Option<Duration> {
        self.alarm.take_if(|alarm| *alarm <= now);
        let next = self
            .resend
            .at
            .into_iter()
            .chain(self.agenda.later.at)
            .min()?;
        (self.alarm.is_none_or(|alarm| next < alarm)).then(|| *self.alarm.insert(next))
    }
}

/// A timer whose wait doubles each time that it ends.
#[derive(Default)]
pub(super) struct Backoff {
    at: Option<Duration>,
    attempts: u32,
}

impl Backoff {
    /// Starts it, unless it runs.
    pub(super) fn start(&mut self, now: Duration) {
        let wait = FIRST_RETRY * (1 << self.attempts.min(8));
        self.at.get_or_insert(now + wait.min(LONGEST_RETRY));
    }

    /// The same, with the longest wait.
    pub(super) fn start_late(&mut self, now: Duration) {
        self.at.get_or_insert(now + LONGEST_RETRY);
    }

    pub(super) fn has_ended(&mut self, now: Duration) -> bool {
        let has_ended = self.at.take_if(|at| *at <= now).is_some();
        self.attempts = self.attempts.saturating_add(has_ended.into());
        has_ended
    }

    /// The next wait is short again.
    pub(super) fn relent(&mut self) {
        self.attempts = 0;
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
