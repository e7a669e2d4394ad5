//! One document in memory, as a state machine with no type, clock, socket or disk.
//!
//! It is given the time, frames, its handles' requests and its store's answers. It gives frames, changes
//! for the store, and [`Work`] that may be done on another thread.
//!
//! This file is also the panic boundary. Whatever may run the type's own code goes through
//! [`Document::with_links`] or is work. After a panic the links are gone, what was unsaved is still
//! saved, and the state is never read again.

mod compaction;
mod delivery;
mod links;
mod peers;
mod saving;
mod storing;

use std::{any::Any, mem, sync::Arc, time::Duration};

use compaction::Need;
use delivery::Delivery;
use lattice_core::ReplicaId;
use links::Links;
pub(crate) use links::{Activity, Goal, Unlinked};
pub(crate) use saving::LINGER;
use saving::Saving;
pub(crate) use storing::{Done, Work};

use super::{
    Name, Reply,
    kind::AnyKind,
    peer_events::Listener,
    settings::{Fault, Settings},
    state::{Loaded, Marks, Records},
    stats::Stats,
    status::PeerStatus,
};
use crate::{
    Cursors, Dispute, Frame, PeerId,
    engine::Replicator,
    error::{LoadError, NodeError},
    panics::caught,
    storage::{Fingerprint, Span, Tail},
};

/// Cursors with more than this saved after them are not worth the memory.
const MAX_LATER_BYTES: usize = 16 << 20;
/// A peer that has missed much more than the state holds is better served by a catch-up. So in a repo a log
/// keeps about this much memory for each byte of its state. A small δ takes ten times its bytes there.
const LOG_PER_STATE: usize = 16;
/// How long a single node's cursors wait for a save to take them along.
const CURSORS_PATIENCE: Duration = Duration::from_secs(2);

/// What a handle asks of its document.
pub(crate) enum Request {
    Status(Reply<Vec<PeerStatus>>),
    Stats(Reply<Stats>),
    Subscribe(Listener),
    /// The handle has settled this one itself.
    Disputed(Dispute),
    Await(Goal, Reply),
    Flush(Reply),
    Compact(Reply),
    Delivered(Reply),
}

pub(crate) struct Document {
    name: Name,
    pub(crate) id: ReplicaId,
    type_version: u32,
    settings: Arc<Settings>,
    /// After a panic, what there is to say about it.
    links: Result<Links, NodeError>,
    records: Arc<dyn Records>,
    /// The state, as far as the rest of this has been told of it.
    marks: Marks,
    /// With the growth at which it was taken.
    fingerprint: Option<(u64, Option<Fingerprint>)>,
    saving: Saving,
    /// Whether a new seal would say no more than the store's, and when the latest was made.
    is_sealed: bool,
    sealed_at: Duration,
    phase: Phase,
    delivery: Delivery,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Running,
    /// It is about to leave memory, so the next save brings a seal.
    Leaving,
    /// Its host stops once the save with this number has ended.
    Stopping {
        last_save: u64,
    },
}

impl Document {
    /// Makes a document of all its records, which takes time.
    pub(crate) fn load(
        name: Name,
        kind: Arc<dyn AnyKind>,
        tail: &Tail,
        (id, seed): (ReplicaId, u64),
        settings: Arc<Settings>,
        now: Duration,
    ) -> Result<Box<Self>, LoadError> {
        let type_version = kind.version();
        let load = || kind.load(&tail.records, id, &settings);
        let Loaded {
            mut hosted,
            records,
            summary,
            pieces,
        } = caught(load).map_err(LoadError::Panicked)??;

        let mut config = settings.config.clone().document(&*name);
        config.is_hosted = true;
        config.confirms = settings.single.is_some() && settings.has_store;
        let mut replicator = Replicator::new(id, config.type_version(type_version).seed(seed));
        if settings.single.is_none() && !settings.has_fault(Fault::StopsOnPanic) {
            replicator.gate().max_size = Some(settings.limits.document_bytes);
            replicator.gate().add(summary.size);
        }
        let (sealed, cursors) = (tail.cursors.as_ref()).map_or((0, &[][..]), |(at, it)| (*at, it));
        let later = tail.records.iter().filter(|it| it.place.number > sealed);
        let later = Vec::from_iter(later.map(|record| &record.bytes[..]));
        if let Some(cursors) = Cursors::from_bytes(cursors)
            && later.iter().map(|bytes| bytes.len()).sum::<usize>() <= MAX_LATER_BYTES
        {
            caught(|| replicator.restore(&mut *hosted, &cursors, &later))
                .map_err(LoadError::Panicked)?;
        }
        let mut links = Links::new(replicator, hosted);
        (summary.disputes.into_iter()).for_each(|dispute| links.report_dispute(dispute));

        let is_migrated = (tail.records.iter())
            .any(|record| record.type_version != type_version && !record.bytes.is_empty());
        let need = if is_migrated {
            Need::Always
        } else {
            Need::IfWorthIt
        };
        let mut document = Box::new(Self {
            saving: Saving::of(tail, pieces, need),
            is_sealed: later.is_empty() || settings.single.is_some(),
            sealed_at: now,
            name,
            id,
            type_version,
            settings,
            links: Ok(links),
            records,
            marks: Marks::default(),
            fingerprint: None,
            phase: Phase::Running,
            delivery: Delivery::default(),
        });
        // A seal is made after a weighing.
        if !later.is_empty() {
            document.saving.compaction.note_change(now);
        }
        // A single node keeps no mark, so any of its records may be undelivered.
        if tail.has_undelivered || document.settings.single.is_some() && pieces > 0 {
            document.note_undelivered();
        }
        let (document_name, records) = (&*document.name, tail.records.len());
        tracing::debug!(document = document_name, %id, records, is_migrated, "loaded");
        Ok(document)
    }

    /// The `StateCell`, for a handle.
    pub(crate) fn cell(&self) -> Arc<dyn Any + Send + Sync> {
        self.records.cell()
    }

    /// `wake` is called after a local write, which the next [`observe`](Self::observe) finds.
    pub(crate) fn wake_with(&self, wake: Box<dyn Fn() + Send + Sync>) {
        self.records.wake_with(wake);
    }

    /// The links, to look at. `None` after a panic.
    pub(crate) fn links(&self) -> Option<&Links> {
        self.links.as_ref().ok()
    }

    /// Runs `work`, unless the document has panicked or does so now.
    pub(crate) fn with_links<R>(&mut self, work: impl FnOnce(&mut Links) -> R) -> Option<R> {
        let links = self.links.as_mut().ok()?;
        (caught(|| work(links)).map_err(|message| self.note_panic(&message))).ok()
    }

    #[cold]
    fn note_panic(&mut self, message: &str) {
        if self.settings.has_fault(Fault::StopsOnPanic) {
            std::panic::resume_unwind(Box::new(()));
        }
        let error = NodeError::Panicked {
            document: self.name.to_string(),
            message: message.into(),
        };
        tracing::error!(document = &*self.name, "{error}");
        self.records.stop();
        // Before the links go, since those who wait for them then ask why.
        if self.settings.single.is_none() {
            self.records.end(Err(error.clone()));
        }
        (self.delivery.take_waiters()).for_each(|reply| drop(reply.send(Err(error.clone()))));
        let links = mem::replace(&mut self.links, Err(error));
        let _ = caught(|| drop(links));
        // The frame that caused it may have come before the turn for a local write.
        self.saving.note_unsaved(Duration::ZERO);
        self.saving.compaction.weigh_at = None;
    }

    /// Why the document has stopped, if it has.
    pub(crate) fn panic(&self) -> Option<&NodeError> {
        self.links.as_ref().err()
    }

    /// Acts on what has happened to the state since the last time.
    pub(crate) fn observe(&mut self, now: Duration) {
        if let Some(marks) = self.with_links(|links| links.announce(false)) {
            self.note_marks(marks, now);
        }
    }

    fn note_marks(&mut self, marks: Marks, now: Duration) {
        debug_assert!(self.marks.growth <= marks.growth && marks.last_write <= marks.growth);
        let before = mem::replace(&mut self.marks, marks);
        if marks.last_write != before.last_write {
            self.note_undelivered();
        }
        if marks.has_unsaved {
            self.saving.note_unsaved(now);
        }
        if marks.growth != before.growth {
            self.unseal(now);
            self.with_links(|links| links.note_growth(now));
        }
        if marks.is_torn {
            self.note_panic("it came in the middle of a change");
        }
    }

    fn unseal(&mut self, now: Duration) {
        if self.phase == Phase::Leaving {
            self.phase = Phase::Running;
        }
        let is_single = self.settings.single.is_some();
        if mem::take(&mut self.is_sealed) && is_single && self.keeps_seals() {
            self.saving.want(now + CURSORS_PATIENCE);
        }
    }

    /// Cursors are one host's own, and have no place in a log that others write to.
    fn keeps_seals(&self) -> bool {
        self.settings.keeps_records() && !self.settings.shares_store()
    }

    /// The number of times that the state had grown when it was last observed.
    pub(crate) fn growth(&self) -> u64 {
        self.marks.growth
    }

    /// The state's fingerprint, at its [growth](Self::growth) or a later one.
    pub(crate) fn fingerprint(&mut self) -> Option<Fingerprint> {
        let growth = self.marks.growth;
        if self
            .fingerprint
            .is_none_or(|(taken_at, _)| taken_at != growth)
        {
            let records = Arc::clone(&self.records);
            self.fingerprint = Some((growth, self.with_links(|_| records.fingerprint())?));
        }
        self.fingerprint?.1
    }

    pub(crate) fn handle_frame(
        &mut self,
        from: PeerId,
        frame: &[u8],
        may_write: bool,
        now: Duration,
    ) {
        // Its cursors move.
        self.unseal(now);
        self.with_links(|links| {
            links.replicator.gate().is_read_only = !may_write;
            links.handle_frame(from, frame, now);
        });
    }

    /// `others` gives the peers that have no link, and the addresses that fail.
    pub(crate) fn handle_request(
        &mut self,
        request: Request,
        others: impl FnOnce() -> Vec<PeerStatus>,
        now: Duration,
    ) {
        let saves = self.settings.keeps_records();
        match request {
            Request::Status(reply) => {
                let mut failing = others();
                failing.extend(self.problems());
                let statuses = self.with_links(|links| links.statuses(failing.clone()));
                drop(reply.send(Ok(statuses.unwrap_or(failing))));
            }
            // Any other is dropped, and its handle then finds the cause.
            _ if self.panic().is_some() => {}
            Request::Stats(reply) => {
                let store = saves.then(|| self.saving.stats(now));
                let stats = self.links().map(|links| links.stats(store));
                drop(reply.send(stats.ok_or(NodeError::Stopped)));
            }
            Request::Subscribe(listener) => {
                let mut failing = others();
                failing.extend(self.problems());
                self.with_links(|links| links.subscribe(listener, failing));
            }
            Request::Disputed(dispute) => {
                _ = self.with_links(|links| links.report_dispute(dispute))
            }
            Request::Await(goal, reply) => _ = self.with_links(|links| links.wait_for(goal, reply)),
            Request::Flush(reply) | Request::Compact(reply) if !saves => drop(reply.send(Ok(()))),
            Request::Flush(reply) => self.saving.flush(reply),
            Request::Delivered(reply) if self.settings.is_destination() => self.saving.flush(reply),
            Request::Delivered(reply) => self.delivery.wait(reply),
            Request::Compact(reply) => match &self.saving.gap {
                // A single node promises that nothing is left of what was removed.
                Some((_, error)) if self.settings.single.is_some() => {
                    drop(reply.send(Err(error.clone())))
                }
                _ => self.saving.compact(reply),
            },
        }
    }

    fn problems(&self) -> impl Iterator<Item = PeerStatus> {
        let is_withholding = self.links().is_some_and(|it| it.withheld_for().is_some());
        let unsaved = self.saving.failure().map(|error| match is_withholding {
            true => format!("nothing is sent while the store cannot write, because the id is fixed or reused: {error}"),
            false => error.to_string(),
        });
        let unread = self.unread().map(NodeError::to_string);
        let of_store =
            (unsaved.into_iter().chain(unread)).map(|it| PeerStatus::of_address("store", &it));
        let panic = self
            .panic()
            .map(|it| PeerStatus::of_address("document", &it.to_string()));
        of_store.chain(panic)
    }

    /// Does a bounded share of what there is to do, and returns whether more is left. `send` takes a
    /// frame, and says whether that peer has room for more.
    pub(crate) fn turn(
        &mut self,
        now: Duration,
        unlinked: Unlinked,
        send: &mut dyn FnMut(Frame) -> bool,
    ) -> bool {
        let is_id_kept = self.settings.saves_first && self.settings.id_retired.get().is_none();
        let sendable = match is_id_kept {
            true => self.saving.saved_growth,
            false => u64::MAX,
        };
        let useful_log = (self.settings.single.is_none()).then(|| {
            self.saving
                .compaction
                .snapshot_bytes
                .saturating_mul(LOG_PER_STATE)
        });
        let turn = self.with_links(|links| {
            let has_more = links.turn(now, unlinked, sendable, send);
            useful_log
                .into_iter()
                .for_each(|bytes| links.replicator.trim_log(bytes));
            (has_more, links.withheld_for().is_some())
        });
        let (has_more, is_withholding) = turn.unwrap_or_default();
        if is_withholding && self.saving.is_idle() {
            self.saving.want(now);
        }
        has_more
    }

    /// When a [`turn`](Self::turn) is due, if nothing else happens.
    pub(crate) fn deadline(&self, now: Duration) -> Option<Duration> {
        // A read that is overdue has given way to a save, which reads too.
        let read_at = self.saving.read_at().filter(|at| *at > now);
        (self.links().and_then(Links::deadline).into_iter())
            .chain(read_at)
            .min()
    }

    /// Counts the state as it is now as holding an undelivered write.
    pub(crate) fn note_undelivered(&mut self) {
        if let Some(links) = self.links().filter(|_| !self.settings.is_destination()) {
            let version = links.replicator.version();
            self.delivery.note_write(version);
        }
    }

    pub(crate) fn is_undelivered(&self) -> bool {
        self.delivery.is_undelivered() && !self.settings.is_destination()
    }

    /// The least version that is worth asking a peer to confirm. A single node keeps no mark, and so asks
    /// only while someone waits.
    pub(crate) fn delivery_goal(&self) -> Option<u64> {
        let is_wanted = self.settings.single.is_none() || self.delivery.has_waiters();
        self.delivery.next_goal().filter(|_| is_wanted)
    }

    /// A peer's store has the state of this version.
    pub(crate) fn confirm(&mut self, version: u64, now: Duration) {
        self.observe(now);
        self.delivery.confirm(version);
        self.unmark_if_delivered(now);
        let is_delivered = !self.is_undelivered();
        tracing::trace!(document = &*self.name, version, is_delivered, "confirmed");
    }

    /// Ends the document, whose last save has had `outcome`. Returns those who wait for its delivery.
    pub(crate) fn close(mut self: Box<Self>, outcome: Result<(), NodeError>) -> Vec<Reply> {
        self.records.end(outcome);
        let waiters = self.delivery.take_waiters().collect();
        let _ = caught(|| drop(self));
        waiters
    }

    /// If the document has been written to under its id: the records that are known to hold all those writes.
    pub(crate) fn written_span(&self) -> Option<Option<Span>> {
        let is_saved = self.saving.is_settled() && self.saving.gap.is_none();
        (self.marks.last_write > 0).then_some(self.saving.span.filter(|_| is_saved))
    }
}

/// Also after a panic in the host itself, so that no subscription waits for a dead document.
impl Drop for Document {
    fn drop(&mut self) {
        self.records.stop();
    }
}
