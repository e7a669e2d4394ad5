//! A document's side of each call to its store. `saving` keeps the books; this brings in the state.

use std::{mem, sync::Arc, time::Duration};

use tokio::sync::oneshot;

use super::{
    Document, LINGER, Phase,
    compaction::{Chosen, Compaction, Need, panicked},
};
use crate::{
    codec::CodecError,
    error::{LoadError, NodeError},
    host::{settings::Fault, state::Summary},
    panics::caught,
    storage::{Change, Seal, Span, Tail},
};

/// How much of the log is saved with the cursors while a document runs, and when a single node stops.
const RUNNING_TAIL: usize = 32 << 10;
const LAST_TAIL: usize = 1 << 20;
/// The least time between two savings of a running node's cursors.
const CURSORS_EVERY: Duration = Duration::from_millis(50);
/// Less than this is decoded sooner than another thread could be asked.
const LIGHT_BYTES: usize = 16 << 10;

/// What may take long, and needs nothing of the host. Its outcome goes to [`Document::handle_done`].
pub(crate) struct Work {
    pub(crate) run: Box<dyn FnOnce() -> Done + Send>,
    pub(crate) is_heavy: bool,
}

pub(crate) enum Done {
    /// The outer error is the message of a panic.
    Encoded(Result<Result<Chosen, CodecError>, String>),
    Joined {
        summary: Result<Summary, LoadError>,
        /// The last record that the state held before.
        held: u64,
        has_undelivered: bool,
    },
}

impl Work {
    pub(crate) fn is_heavy(tail: &Tail) -> bool {
        tail.records.iter().map(|it| it.bytes.len()).sum::<usize>() >= LIGHT_BYTES
    }
}

impl Document {
    /// When [`begin_save`](Self::begin_save) should be called.
    pub(crate) fn save_at(&self) -> Option<Duration> {
        self.saving.save_at().filter(|_| self.ending().is_none())
    }

    /// Why the latest save failed, if it did.
    pub(crate) fn save_failure(&self) -> Option<&NodeError> {
        self.saving.failure()
    }

    /// Why another writer's records are not being followed, if they are not.
    pub(crate) fn unread(&self) -> Option<&NodeError> {
        self.saving.gap.as_ref().map(|(_, error)| error)
    }

    pub(crate) fn has_unsaved_writes(&self) -> bool {
        self.saving.saved_growth < self.marks.last_write
    }

    pub(crate) fn stored_bytes(&self) -> usize {
        self.saving.compaction.bytes
    }

    /// Whether a call to the store, or its work, is on its way.
    pub(crate) fn is_storing(&self) -> bool {
        !self.saving.is_idle()
    }

    /// The number of the save that covers the state as it is now, for [`has_saved`](Self::has_saved). A shared
    /// store is asked even with nothing to save, since another host may have deleted what it had.
    pub(crate) fn covering_save(&mut self, now: Duration) -> u64 {
        match self
            .saving
            .covering()
            .filter(|_| !self.settings.shares_store())
        {
            Some(number) => number,
            None => self.saving.want(now + LINGER),
        }
    }

    /// `None` while neither that save nor a later one has ended.
    pub(crate) fn has_saved(&self, number: u64) -> Option<bool> {
        self.saving.has_saved(number)
    }

    /// Someone else may have changed its records.
    pub(crate) fn want_read(&mut self, now: Duration) {
        self.saving.want_read(now);
    }

    /// If it is time to read from the store: what the document holds.
    pub(crate) fn begin_read(&mut self, now: Duration) -> Option<Option<Span>> {
        let is_running = self.panic().is_none() && !self.is_stopping();
        (is_running && self.saving.begin_read(now)).then_some(self.saving.span)
    }

    /// Takes what is unsaved. Once the work is done, or if there is none, the save is ready to commit.
    pub(crate) fn begin_save(&mut self, now: Duration) -> Option<Work> {
        self.observe(now);
        let before = self.marks.growth;
        match self.with_links(|links| links.announce(true)) {
            Some(marks) => self.note_marks(marks, now),
            None => {
                let last_write = self.records.take_unsaved();
                if mem::replace(&mut self.marks.last_write, last_write) != last_write {
                    // No link will confirm it. Its mark has it delivered once it is loaded again.
                    self.delivery.note_write(u64::MAX);
                }
            }
        }
        if self.marks.growth != before {
            self.saving.note_unsaved(now);
        }
        let seal = self.make_seal(now);
        let limit = self.settings.limits.document_bytes;
        // After a gap or a panic, the state is not what the records join to.
        let is_whole = self.saving.gap.is_none() && self.panic().is_none();
        let weighs = is_whole && !self.settings.has_fault(Fault::NeverWeighs);
        let plan = |compaction: &Compaction, need| match is_whole {
            true => compaction.plan(need, limit, weighs, now),
            false => Compaction::default().plan(need, limit, false, now),
        };
        let Some(plan) = self.saving.begin(self.marks.growth, seal, plan) else {
            self.saving.note_encoded(Ok(Chosen::default()), now);
            return None;
        };
        let records = Arc::clone(&self.records);
        Some(Work {
            run: Box::new(move || Done::Encoded(caught(|| plan.carry_out(&*records)))),
            is_heavy: plan.is_heavy(),
        })
    }

    /// A single node seals as it runs, so that it resumes after a crash. A repo has too many documents for that.
    fn make_seal(&mut self, now: Duration) -> Option<Seal> {
        let is_single = self.settings.single.is_some();
        let is_urgent = self.saving.save_at() == Some(Duration::ZERO);
        let tail = match self.phase {
            _ if !self.keeps_seals() => return None,
            Phase::Stopping { .. } if is_single => LAST_TAIL,
            _ if self.is_sealed => return None,
            Phase::Stopping { .. } | Phase::Leaving => RUNNING_TAIL,
            _ if is_single && (is_urgent || self.sealed_at + CURSORS_EVERY <= now) => RUNNING_TAIL,
            _ => return None,
        };
        let growth = self.marks.growth;
        let cursors = self.with_links(|links| links.cursors(tail))?;
        let fingerprint = if is_single { None } else { self.fingerprint() };
        // A handle may have written while the fingerprint was taken.
        let is_exact = self.with_links(|links| links.marks().growth == growth)?;
        (self.is_sealed, self.sealed_at) = (true, now);
        (!is_single || !cursors.is_empty()).then(|| Seal {
            fingerprint: fingerprint.filter(|_| is_exact),
            cursors,
        })
    }

    /// Whether the store should hold a mark. One for a record that cannot be read is not this host's to remove.
    fn wants_mark(&self) -> bool {
        let is_unread = self.saving.is_marked && self.saving.gap.is_some();
        self.settings.single.is_none() && (self.is_undelivered() || is_unread)
    }

    pub(super) fn unmark_if_delivered(&mut self, now: Duration) {
        if self.saving.is_marked && self.saving.is_idle() && !self.wants_mark() {
            self.saving.want(now + LINGER);
        }
    }

    /// The change of the save that has begun, if that is ready. [`handle_tail`](Self::handle_tail) takes the answer.
    pub(crate) fn begin_commit(&mut self, now: Duration) -> Option<Change> {
        // A snapshot may hold writes that came after the save began, and none is stored without its mark.
        self.observe(now);
        let (is_marked, is_single) = (self.wants_mark(), self.settings.single.is_some());
        let change =
            (self.saving).begin_commit(&self.name, self.type_version, is_marked, is_single)?;
        tracing::trace!(
            document = &*self.name,
            bytes = change.record.as_ref().map(Vec::len),
            replaces = change.replaces,
            is_marked,
            is_sealed = change.seal.is_some(),
            "committing"
        );
        Some(change)
    }

    /// Takes the store's answer to a read or a commit.
    pub(crate) fn handle_tail(
        &mut self,
        tail: Result<Tail, NodeError>,
        now: Duration,
    ) -> Option<Work> {
        let tail = match tail {
            Ok(tail) => tail,
            Err(error) => {
                tracing::debug!(document = &*self.name, %error, "the store has failed");
                self.saving.note_failure(error, now);
                // A commit was also to read.
                if self.settings.shares_store() {
                    self.saving.want_read(now + Duration::from_secs(1));
                }
                return None;
            }
        };
        let held = self.saving.span.map_or(0, |span| span.last.number);
        if self.saving.note_tail(&tail, now) {
            self.records.forget_taken();
        }
        if tail.is_whole {
            tracing::debug!(
                document = &*self.name,
                "its log has been replaced, or has lost records"
            );
            self.saving.gap = None;
            self.is_sealed = false;
        } else if tail.records.is_empty() || self.saving.gap.is_some() {
            self.follow_up(now);
            return None;
        }
        if let Some(error) = self.panic().cloned() {
            // The state cannot be read to repair the log, and a mark must not be taken for this host's own.
            match tail.is_whole {
                true => self.saving.give_up(error, now),
                false => self.saving.gap = Some((held, error)),
            }
            return None;
        }
        self.saving.begin_joining();
        let records = Arc::clone(&self.records);
        Some(Work {
            is_heavy: Work::is_heavy(&tail) || tail.is_whole,
            run: Box::new(move || Done::Joined {
                summary: caught(|| records.join(&tail.records, tail.is_whole))
                    .unwrap_or_else(|message| Err(LoadError::Panicked(message))),
                held: if tail.is_whole { 0 } else { held },
                has_undelivered: tail.has_undelivered,
            }),
        })
    }

    /// Asks for the save that the last one has left something for.
    fn follow_up(&mut self, now: Duration) {
        self.unmark_if_delivered(now);
        if !self.is_sealed && self.settings.single.is_some() && self.keeps_seals() {
            self.saving.want(now + super::CURSORS_PATIENCE);
        }
    }

    pub(crate) fn handle_done(&mut self, done: Done, now: Duration) {
        match done {
            Done::Encoded(encoded) => self.note_encoded(encoded, now),
            Done::Joined {
                summary,
                held,
                has_undelivered,
            } => {
                self.saving.end_joining();
                self.observe(now);
                match summary {
                    Ok(summary) => self.note_joined(summary, has_undelivered, now),
                    Err(error) => {
                        let name = &self.name;
                        let reason =
                            format!("another writer's record in `{name}` cannot be read: {error}");
                        tracing::warn!(document = &**name, "{reason}");
                        self.saving.gap = Some((held, NodeError::Unsaved { reason }));
                    }
                }
                self.follow_up(now);
            }
        }
    }

    fn note_joined(&mut self, summary: Summary, has_undelivered: bool, now: Duration) {
        // Whoever wrote them may be gone, so each host that holds them sees to their delivery.
        if has_undelivered {
            self.note_undelivered();
        }
        self.saving.compaction.note_change(now);
        self.with_links(|links| {
            links.replicator.gate().add(summary.size);
            (summary.disputes.into_iter()).for_each(|dispute| links.report_dispute(dispute));
        });
    }

    fn note_encoded(&mut self, encoded: Result<Result<Chosen, CodecError>, String>, now: Duration) {
        let encoded = encoded.unwrap_or_else(|message| {
            // The δ went down with the panic.
            self.saving.need = Need::Always;
            Err(panicked(&message))
        });
        let unsaved = |error| self.settings.unsaved(&self.name, error);
        let encoded = encoded.map_err(unsaved);
        match &encoded {
            Ok(chosen) => {
                if let Some(error) = chosen.snapshot_failure.clone().map(unsaved) {
                    tracing::warn!(document = &*self.name, %error, "it was not compacted");
                    self.saving.refuse_compactions(&error);
                }
                self.with_links(|links| links.replicator.gate().add(chosen.delta_size));
            }
            Err(error) => tracing::debug!(document = &*self.name, %error, "it cannot be encoded"),
        }
        // No later write can mend what does not encode.
        let last_word = encoded
            .as_ref()
            .err()
            .filter(|_| self.panic().is_some())
            .cloned();
        self.saving.note_encoded(encoded, now);
        if let Some(error) = last_word {
            self.saving.give_up(error, now);
        }
    }

    /// Whether the document may leave memory. If only a last save is missing, this asks for that.
    pub(crate) fn prepare_to_leave(&mut self, now: Duration) -> bool {
        if self.panic().is_some() {
            return self.ending().is_some();
        }
        self.observe(now);
        if !self.saving.is_settled() {
            return false;
        }
        let wants_seal = !self.is_sealed && self.keeps_seals() && self.saving.span.is_some();
        if !wants_seal && self.saving.compaction.weigh_at.is_none() {
            return true;
        }
        self.phase = Phase::Leaving;
        self.weigh_now();
        self.saving.want(now + LINGER);
        false
    }

    fn weigh_now(&mut self) {
        if let Some(at) = &mut self.saving.compaction.weigh_at {
            *at = Duration::ZERO;
        }
    }

    /// Ends the subscriptions, and saves once more. `is_tidy` is for a file that is to be left with only
    /// the present state, and says whether it is so now.
    pub(crate) fn stop(&mut self, is_tidy: Option<bool>, now: Duration) {
        self.records.stop();
        self.observe(now);
        if self.ending().is_some() {
            return;
        }
        // What it has yet to save may be a removal too.
        let has_unsaved = self.saving.covering().is_none() || !self.saving.is_idle();
        if has_unsaved {
            self.saving.compaction.weigh_at = Some(now);
        }
        if is_tidy.is_some_and(|is_tidy| !is_tidy || has_unsaved) && self.panic().is_none() {
            // Nobody waits for it. If it fails, the δ is saved all the same.
            self.saving.compact(oneshot::channel().0);
        }
        self.weigh_now();
        let last_save = match self.settings.keeps_records() {
            true => self.saving.want_last(),
            false => 0,
        };
        self.phase = Phase::Stopping { last_save };
    }

    /// The document is being deleted, so those who wait for its store get `error`.
    pub(crate) fn discard(&mut self, error: NodeError) {
        self.saving.answer_all(&Err(error));
    }

    fn is_stopping(&self) -> bool {
        matches!(self.phase, Phase::Stopping { .. })
    }

    /// How the last save has gone, once a document that has stopped or panicked will make no more.
    pub(crate) fn ending(&self) -> Option<Result<(), NodeError>> {
        let is_saved = match self.phase {
            _ if !self.saving.is_idle() => return None,
            _ if self.saving.has_given_up() => false,
            Phase::Stopping { last_save } => self.saving.has_saved(last_save)?,
            _ if self.panic().is_some() && !self.saving.is_due() => true,
            _ => return None,
        };
        // Its handles may have written on after a panic.
        let late = self.panic().filter(|_| self.records.has_unsaved());
        let failure = self.saving.failure().filter(|_| !is_saved).or(late);
        Some(failure.cloned().map_or(Ok(()), Err))
    }
}
