//! What the store has of a document, what it lacks, and the one call that is on its way.
//!
//! ```text
//! a save   Idle ─► Encoding ─► Encoded ─► Committing ─┬─► Joining ─► Idle
//! a read   Idle ─► Reading ───────────────────────────┘
//! ```
//!
//! Saves are numbered. Each takes all that is unsaved when it begins, so whoever needs the present state
//! to be safe waits for the next number.

use std::{mem, time::Duration};

use super::compaction::{Chosen, Compaction, Need, Plan};
use crate::{
    error::NodeError,
    host::{Name, Reply, stats::StoreStats},
    storage::{Change, Seal, Span, Tail},
};

/// How long a save waits for more writes to join it, unless someone waits for it.
pub(crate) const LINGER: Duration = Duration::from_millis(10);
/// The least and the longest time between attempts on a store that refuses.
const FIRST_RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(2);
/// A save that has not failed, and has not saved anything, is made again at once. But only so often.
const MAX_SETBACKS: u32 = 4;

#[derive(Default)]
enum Stage {
    #[default]
    Idle,
    Encoding(Box<Attempt>),
    Encoded(Box<Attempt>),
    Committing(Box<Attempt>),
    Reading,
    Joining,
}

/// One save.
struct Attempt {
    /// The state's growth when it began.
    growth: u64,
    plan: Plan,
    seal: Option<Seal>,
    chosen: Chosen,
    /// The size of its record, once the storage has that.
    bytes: usize,
    is_undelivered: bool,
    compactions: Vec<Reply>,
    unsaved_since: Option<Duration>,
}

#[derive(Default)]
pub(super) struct Saving {
    stage: Stage,
    /// The records that have been read or written.
    pub(super) span: Option<Span>,
    /// Set once another writer's record could not be read: the last one that could, and why. Later ones
    /// may build on it, so none is joined, and no snapshot replaces them.
    pub(super) gap: Option<(u64, NodeError)>,
    /// Whether the store holds a mark of undelivered writes.
    pub(super) is_marked: bool,
    /// The growth of the latest state that the store is known to hold.
    pub(super) saved_growth: u64,
    pub(super) compaction: Compaction,
    pub(super) need: Need,

    /// The numbers of the latest save that has begun, and of the latest that has succeeded and failed.
    begun: u64,
    succeeded: u64,
    failed: u64,
    /// Each with the number of the save that it waits for.
    flushes: Vec<(u64, Reply)>,
    compactions: Vec<Reply>,

    due_at: Option<Duration>,
    /// When to read what others have added.
    read_at: Option<Duration>,
    /// When the oldest change came that no save has taken.
    unsaved_since: Option<Duration>,
    /// Why the latest save failed, and when.
    failure: Option<(NodeError, Duration)>,
    failures_in_a_row: u32,
    setbacks_in_a_row: u32,
    has_given_up: bool,
}

impl Saving {
    /// For a document that has just been loaded.
    pub(super) fn of(tail: &Tail, pieces: usize, need: Need) -> Self {
        let mut saving = Self {
            span: tail.span,
            is_marked: tail.has_undelivered,
            need,
            due_at: (need == Need::Always).then_some(Duration::ZERO),
            ..Self::default()
        };
        saving.compaction.add_tail(tail);
        saving.compaction.note_pieces(pieces);
        saving
    }

    pub(super) fn is_idle(&self) -> bool {
        matches!(self.stage, Stage::Idle)
    }

    /// Whether the store has everything, and nothing is left to ask of it.
    pub(super) fn is_settled(&self) -> bool {
        self.is_idle() && self.due_at.is_none() && self.read_at.is_none()
    }

    pub(super) fn failure(&self) -> Option<&NodeError> {
        self.failure.as_ref().map(|(error, _)| error)
    }

    pub(super) fn stats(&self, now: Duration) -> StoreStats {
        let taken_since = match &self.stage {
            Stage::Encoding(it) | Stage::Encoded(it) | Stage::Committing(it) => it.unsaved_since,
            _ => None,
        };
        let oldest = taken_since.or(self.unsaved_since);
        StoreStats {
            bytes: self.compaction.bytes as u64,
            lag: oldest.map_or(Duration::ZERO, |since| now.saturating_sub(since)),
            is_failing: self.failure.is_some(),
        }
    }

    /// Asks for a save at `at` or sooner, and returns its number.
    pub(super) fn want(&mut self, at: Duration) -> u64 {
        self.due_at = Some(self.due_at.map_or(at, |due| due.min(at)));
        self.begun + 1
    }

    /// Asks for a save at once, however lately one has failed.
    pub(super) fn want_last(&mut self) -> u64 {
        self.failures_in_a_row = 0;
        self.want(Duration::ZERO)
    }

    pub(super) fn is_due(&self) -> bool {
        self.due_at.is_some()
    }

    /// No further save is to begin.
    pub(super) fn give_up(&mut self, error: NodeError, now: Duration) {
        self.answer_all(&Err(error.clone()));
        self.failure = Some((error, now));
        self.has_given_up = true;
    }

    pub(super) fn has_given_up(&self) -> bool {
        self.has_given_up
    }

    pub(super) fn note_unsaved(&mut self, now: Duration) {
        if self.unsaved_since.is_none() {
            self.unsaved_since = Some(now);
            self.want(now + LINGER);
        }
    }

    pub(super) fn flush(&mut self, reply: Reply) {
        let number = self.want(Duration::ZERO);
        self.flushes.push((number, reply));
    }

    pub(super) fn compact(&mut self, reply: Reply) {
        self.want(Duration::ZERO);
        self.compactions.push(reply);
    }

    pub(super) fn want_read(&mut self, at: Duration) {
        self.read_at.get_or_insert(at);
    }

    /// The number of the latest save, if that has taken everything.
    pub(super) fn covering(&self) -> Option<u64> {
        (self.unsaved_since.is_none() && self.failure.is_none()).then_some(self.begun)
    }

    /// `None` while neither that save nor a later one has ended.
    pub(super) fn has_saved(&self, number: u64) -> Option<bool> {
        (self.succeeded.max(self.failed) >= number).then_some(self.succeeded >= number)
    }

    /// When the next save should begin.
    pub(super) fn save_at(&self) -> Option<Duration> {
        let at = [self.due_at, self.compaction.weigh_at]
            .into_iter()
            .flatten()
            .min();
        let failure = self.failure.as_ref().filter(|_| self.failures_in_a_row > 0);
        let not_before = failure.map(|(_, failed_at)| {
            let doublings = match self.flushes.is_empty() {
                true => self.failures_in_a_row.min(8) - 1,
                false => 0,
            };
            *failed_at + LONGEST_RETRY.min(FIRST_RETRY * (1 << doublings))
        });
        Some(
            at.filter(|_| self.is_idle())?
                .max(not_before.unwrap_or_default()),
        )
    }

    pub(super) fn read_at(&self) -> Option<Duration> {
        self.read_at.filter(|_| self.is_idle())
    }

    /// Returns whether it is time to read. A commit reads too, so one that is due comes first.
    pub(super) fn begin_read(&mut self, now: Duration) -> bool {
        let is_due = |at: Option<Duration>| at.is_some_and(|at| at <= now);
        let begins = is_due(self.read_at()) && !is_due(self.save_at());
        if begins {
            (self.stage, self.read_at) = (Stage::Reading, None);
        }
        begins
    }

    /// Begins a save of the state at `growth`. Returns how to choose its record, if it may have one.
    pub(super) fn begin(
        &mut self,
        growth: u64,
        seal: Option<Seal>,
        plan: impl FnOnce(&Compaction, Need) -> Plan,
    ) -> Option<Plan> {
        debug_assert!(self.is_idle(), "a document has one call on its way at most");
        self.begun += 1;
        self.due_at = None;
        // A document that was never written to is not stored.
        let is_asked = !self.compactions.is_empty() && self.span.is_some();
        let need = match self.need {
            Need::IfWorthIt if is_asked => Need::Asked,
            need => need,
        };
        let plan = plan(&self.compaction, need);
        let attempt = Box::new(Attempt {
            growth,
            plan,
            seal,
            chosen: Chosen::default(),
            bytes: 0,
            is_undelivered: false,
            compactions: mem::take(&mut self.compactions),
            unsaved_since: self.unsaved_since.take(),
        });
        let has_work = attempt.unsaved_since.is_some() || plan.may_snapshot_without_delta();
        self.stage = Stage::Encoding(attempt);
        has_work.then_some(plan)
    }

    pub(super) fn note_encoded(&mut self, chosen: Result<Chosen, NodeError>, now: Duration) {
        let Stage::Encoding(mut attempt) = mem::take(&mut self.stage) else {
            return debug_assert!(false, "only a save is encoded");
        };
        match chosen {
            Ok(chosen) => {
                self.compaction.note_chosen(attempt.plan, &chosen);
                // A snapshot of a later state would hide from the neighbours what the seal's state lacks.
                let is_later =
                    (chosen.record.as_ref()).is_some_and(|it| it.growth > attempt.growth);
                attempt.seal.take_if(|_| is_later);
                attempt.chosen = chosen;
                self.stage = Stage::Encoded(attempt);
            }
            Err(error) => self.fail(*attempt, error, now),
        }
    }

    /// The change that the save comes to, once it is encoded.
    pub(super) fn begin_commit(
        &mut self,
        name: &Name,
        type_version: u32,
        is_undelivered: bool,
        is_single: bool,
    ) -> Option<Change> {
        let mut attempt = match mem::take(&mut self.stage) {
            Stage::Encoded(attempt) => attempt,
            other => {
                self.stage = other;
                return None;
            }
        };
        let record = (attempt.chosen.record.as_mut()).map(|it| mem::take(&mut it.bytes));
        let held = self.span.map(|span| span.last.number);
        let readable = self.gap.as_ref().map(|(last, _)| *last).or(held);
        attempt.bytes = record.as_ref().map_or(0, Vec::len);
        attempt.is_undelivered = is_undelivered;
        let change = Change {
            name: name.clone(),
            held: self.span,
            type_version,
            record,
            replaces: readable.filter(|_| attempt.chosen.is_snapshot),
            erases: is_single && !attempt.compactions.is_empty(),
            is_undelivered,
            seal: attempt.seal.take(),
        };
        (self.stage, self.read_at) = (Stage::Committing(attempt), None);
        Some(change)
    }

    /// The read or the commit has failed.
    pub(super) fn note_failure(&mut self, error: NodeError, now: Duration) {
        match mem::take(&mut self.stage) {
            Stage::Committing(mut attempt)
                if attempt.chosen.is_snapshot && self.need < Need::Always =>
            {
                tracing::warn!(%error, "the store was not compacted, so removed values may be left in it");
                (self.compaction).note_refused_snapshot(attempt.chosen.delta_size, now);
                for reply in attempt.compactions.drain(..) {
                    let _ = reply.send(Err(error.clone()));
                }
                self.try_again(*attempt, error, now);
            }
            Stage::Committing(attempt) => self.fail(*attempt, error, now),
            _ => self.read_at = Some(now + LONGEST_RETRY / 2),
        }
    }

    fn try_again(&mut self, mut attempt: Attempt, error: NodeError, now: Duration) {
        self.setbacks_in_a_row += 1;
        if self.setbacks_in_a_row > MAX_SETBACKS {
            return self.fail(attempt, error, now);
        }
        self.compactions.append(&mut attempt.compactions);
        self.unsaved_since = attempt.unsaved_since.or(self.unsaved_since);
        self.want(now);
    }

    fn fail(&mut self, attempt: Attempt, error: NodeError, now: Duration) {
        self.failed = self.begun;
        self.failures_in_a_row += 1;
        self.unsaved_since = attempt.unsaved_since.or(self.unsaved_since);
        self.want(now);
        self.answer(attempt.compactions, &Err(error.clone()));
        self.failure = Some((error, now));
    }

    fn answer(&mut self, compactions: Vec<Reply>, outcome: &Result<(), NodeError>) {
        let ended = (self.flushes).extract_if(.., |(number, _)| *number <= self.begun);
        for reply in ended.map(|(_, reply)| reply).chain(compactions) {
            let _ = reply.send(outcome.clone());
        }
    }

    pub(super) fn answer_all(&mut self, outcome: &Result<(), NodeError>) {
        self.begun += 1;
        let compactions = mem::take(&mut self.compactions);
        self.answer(compactions, outcome);
    }

    /// The read or the commit has brought `tail`. Returns whether that has completed a save.
    pub(super) fn note_tail(&mut self, tail: &Tail, now: Duration) -> bool {
        let stage = mem::take(&mut self.stage);
        debug_assert!(matches!(stage, Stage::Committing(_) | Stage::Reading));
        let mut has_saved = false;
        match stage {
            // It may not have been written, and the log may lack what came before it.
            Stage::Committing(attempt) if tail.is_whole => {
                // Another host's compaction is no fault, and a busy document meets many in a row.
                let spans = self.span.zip(tail.span);
                if spans.is_some_and(|(held, found)| found.first.number > held.first.number) {
                    self.setbacks_in_a_row = 0;
                }
                let reason = "the store keeps losing the document's records".into();
                self.try_again(*attempt, NodeError::Unsaved { reason }, now);
            }
            Stage::Committing(attempt) => {
                self.succeed(*attempt, now);
                has_saved = true;
            }
            _ => {}
        }
        if tail.is_whole {
            self.compaction.start_over();
            self.is_marked = false;
        }
        self.compaction.add_tail(tail);
        self.is_marked |= tail.has_undelivered;
        self.span = tail.span;
        has_saved
    }

    fn succeed(&mut self, attempt: Attempt, now: Duration) {
        debug_assert!(self.saved_growth <= attempt.growth);
        self.succeeded = self.begun;
        self.saved_growth = attempt.growth;
        (self.failure, self.failures_in_a_row, self.setbacks_in_a_row) = (None, 0, 0);
        let chosen = attempt.chosen;
        if let Some(record) = &chosen.record {
            (self.compaction).note_stored(attempt.bytes, record.entries, chosen.is_snapshot);
            if !chosen.was_weighed {
                self.compaction.note_change(now);
            }
        }
        if chosen.is_snapshot {
            self.need = Need::IfWorthIt;
        }
        self.is_marked = attempt.is_undelivered && (self.span.is_some() || chosen.record.is_some());
        self.answer(attempt.compactions, &Ok(()));
    }

    /// Fails those who wait for the snapshot of the save that has begun.
    pub(super) fn refuse_compactions(&mut self, error: &NodeError) {
        if let Stage::Encoding(attempt) = &mut self.stage {
            for reply in attempt.compactions.drain(..) {
                let _ = reply.send(Err(error.clone()));
            }
        }
    }

    pub(super) fn begin_joining(&mut self) {
        debug_assert!(self.is_idle());
        self.stage = Stage::Joining;
    }

    pub(super) fn end_joining(&mut self) {
        debug_assert!(matches!(self.stage, Stage::Joining));
        self.stage = Stage::Idle;
    }
}
