//! Many documents, their residence and their peers. Like a document, it has no clock, socket or disk.
//!
//! A shard is its [`Slot`]s, one for each name that is in memory or that a peer syncs, and the [`Context`]
//! that they share. An event is taken to its slot, which sees no other. So one document's trouble cannot
//! reach the rest.

mod asking;
mod commits;
mod context;
pub(crate) mod control;
pub(crate) mod event;
mod hearing;
mod ids;
mod network;
mod queues;
mod remote;
mod slot;

use std::{collections::BTreeMap, mem, sync::Arc, time::Duration};

use context::Context;
use event::{Call, DocumentEvent, Effect, Event, Events, Lane, StoreCall};
use ids::Ids;
use lattice_core::ReplicaId;
use network::Network;
use slot::Slot;

use super::{Name, Reply, document::LINGER, settings::Settings, stats::RepoStats};
use crate::{error::NodeError, storage::News};

/// After this many documents, the driver looks for events again.
const TURNS: usize = 512;
/// The most documents that are loaded at once only to deliver their writes.
const DELIVERIES: usize = 256;
/// How long another tab is given to deliver its writes, before this one looks whether it has been closed first.
const ORPHANS_AFTER: Duration = Duration::from_secs(5);
/// How long an unused document stays, if the budget allows.
const IDLE_FOR: Duration = Duration::from_secs(60);
/// How soon one that could not leave is looked at again, and the most that are looked at in one go.
const LOOK_AGAIN: Duration = Duration::from_millis(100);
const LOOKS: usize = 256;

/// One pass through the idle documents, the longest unused first.
#[derive(Default)]
struct Sweep {
    /// The last one that could not leave.
    passed: Option<(Duration, Name)>,
    /// The cost of those that wait only for a last save.
    leaving_bytes: usize,
    /// When to look at the passed ones again. It is never while the pass is unfinished.
    restart_at: Option<Duration>,
}

pub(crate) struct Shard {
    slots: BTreeMap<Name, Slot>,
    sweep: Sweep,
    cx: Context,
}

impl Shard {
    /// `id` is the one that the store keeps, if it does, and `marked` has its undelivered documents.
    pub(crate) fn new(
        settings: Arc<Settings>,
        events: Events,
        mut rng: fastrand::Rng,
        id: Option<ReplicaId>,
        marked: Vec<String>,
    ) -> Self {
        let mut shard = Self {
            slots: BTreeMap::new(),
            sweep: Sweep::default(),
            cx: Context {
                is_stopping: false,
                loss: None,
                now: Duration::ZERO,
                settings,
                effects: Vec::new(),
                events,
                ids: Ids::new(id, rng.fork()),
                network: Network::new(rng.u64(..)),
                rng,
                queues: Default::default(),
                commits: Default::default(),
                deliveries: Default::default(),
                wanted: Default::default(),
                faults: Default::default(),
                failing: 0,
                stats: RepoStats::default(),
            },
        };
        shard.note_marks(marked);
        shard
    }

    /// The name of a single node's document.
    fn single(&self) -> Option<Name> {
        (self.cx.settings.single.as_ref()).map(|single| single.name.clone())
    }

    /// Runs `act` on the slot of `name`, which exists only for as long as it holds anything.
    fn with<R>(&mut self, name: &str, act: impl FnOnce(&mut Slot, &mut Context) -> R) -> R {
        let Some(slot) = self.slots.get_mut(name) else {
            let mut slot = Slot::new(name.into());
            let outcome = act(&mut slot, &mut self.cx);
            if !slot.is_needless() {
                self.slots.insert(slot.name.clone(), slot);
            }
            return outcome;
        };
        let outcome = act(slot, &mut self.cx);
        if slot.is_needless() {
            debug_assert!(
                !self.cx.wanted.contains(name),
                "a wanted document is in memory"
            );
            self.slots.remove(name);
        }
        outcome
    }

    fn with_each(&mut self, mut act: impl FnMut(&mut Slot, &mut Context)) {
        self.slots.retain(|_, slot| {
            act(slot, &mut self.cx);
            !slot.is_needless()
        });
    }

    pub(crate) fn take_effects(&mut self) -> Vec<Effect> {
        mem::take(&mut self.cx.effects)
    }

    pub(crate) fn handle(&mut self, event: Event, now: Duration) {
        self.cx.now = now;
        let is_stopping = self.cx.is_stopping;
        match event {
            // Dropping it tells its caller.
            Event::Call(_)
            | Event::Document(_, DocumentEvent::Open(_) | DocumentEvent::Release)
                if is_stopping => {}
            Event::Call(call) => self.answer(call),
            Event::Document(name, event) => self.with(&name, |slot, cx| slot.handle(event, cx)),
            Event::Encoded(encoded) => {
                self.cx.commits.is_encoding = false;
                for (name, done) in encoded {
                    self.with(&name, |slot, cx| slot.handle_done(done, cx));
                }
            }
            Event::Committed(lane, tails) => {
                let has_failed = tails.iter().all(|(_, tail)| tail.is_err());
                self.cx.commits.end(lane, tails.len(), has_failed);
                for (name, tail) in tails {
                    self.with(&name, |slot, cx| slot.handle_tail(tail, cx));
                }
            }
            _ if is_stopping => {}
            Event::Decided(inquiry, answers) => self.apply_decisions(inquiry, &answers),
            Event::Fingerprints(lookups, found) => self.compare_stored(lookups, &found),
            Event::Marked(marked, reply) => {
                self.cx.deliveries.inquiries -= 1;
                if marked.is_err() {
                    self.cx
                        .deliveries
                        .inquire_at
                        .get_or_insert(now + ORPHANS_AFTER);
                }
                let outcome = marked.map(|marked| self.note_marks(marked));
                if let Some(reply) = reply {
                    drop(reply.send(outcome.map(|()| self.undelivered())));
                }
            }
            Event::News(News::Changed(name)) => {
                match name {
                    Some(name) => self.with(&name, Slot::note_stale),
                    None => self.with_each(Slot::note_stale),
                }
                if !self.cx.settings.serves_only {
                    self.cx
                        .deliveries
                        .inquire_at
                        .get_or_insert(now + ORPHANS_AFTER);
                }
            }
            // A document that withholds frames is trying to save, and takes a turn when that ends.
            Event::News(News::IdRetired) => _ = self.cx.settings.id_retired.set(()),
            Event::News(News::Trouble(trouble)) => {
                let address = if self.single().is_some() {
                    "store"
                } else {
                    "shared store"
                };
                let problems = &mut self.cx.network.routes.problems;
                match trouble {
                    Some(error) => _ = problems.report(address, &error.to_string(), now),
                    None => problems.resolve(address),
                }
            }
        }
    }

    fn answer(&mut self, call: Call) {
        // So that an answer covers every write that was made before it was asked for.
        self.give_turns(usize::MAX);
        let cx = &mut self.cx;
        match call {
            Call::List(prefix, reply) => {
                let slots = self.slots.range_mut(Name::from(&*prefix)..);
                let listed = slots.take_while(|(name, _)| name.starts_with(&prefix));
                let written = listed.filter_map(|(name, slot)| {
                    (slot.document()?.growth() > 0).then(|| name.to_string())
                });
                let written = written.collect();
                (cx.effects).push(Effect::Store(StoreCall::List(prefix, written, reply)));
            }
            Call::Awaited(reply) if cx.settings.is_destination() => {
                let unsaved = self.slots.iter_mut().filter_map(|(name, slot)| {
                    (slot.document()?.has_unsaved_writes()).then(|| name.to_string())
                });
                drop(reply.send(Ok(unsaved.collect())));
            }
            Call::Undelivered(reply) | Call::Awaited(reply) => self.look_for_marks(Some(reply)),
            #[cfg(feature = "store")]
            Call::Erase(reply) => cx.effects.push(Effect::Store(StoreCall::Erase(reply))),
            Call::Recheck(reply) => {
                (cx.network.peers().into_iter()).for_each(|peer| self.start_afresh(peer));
                drop(reply.send(Ok(())));
            }
            Call::Peers(reply) => {
                let connected =
                    (cx.network.remotes.keys()).filter_map(|peer| cx.network.status(*peer, cx.now));
                let failing = cx.network.routes.problems.statuses(cx.now);
                drop(
                    reply.send(Ok(connected
                        .chain(failing)
                        .chain(cx.faults.statuses(cx.now))
                        .collect())),
                );
            }
            Call::Stats(reply) => drop(reply.send(Ok(RepoStats {
                undelivered_documents: cx.deliveries.undelivered.len(),
                connected_peers: cx.network.remotes.len(),
                log_bytes: cx.queues.log_bytes,
                bytes_sent: cx.network.bytes_sent,
                ..cx.stats.clone()
            }))),
            Call::IsSending(reply) => {
                let is_sending = self
                    .slots
                    .values_mut()
                    .any(|slot| slot.activity(cx).is_sending);
                drop(reply.send(Ok(is_sending)));
            }
        }
    }

    fn undelivered(&self) -> Vec<String> {
        let names = self.cx.deliveries.undelivered.keys();
        names.map(|name| name.to_string()).collect()
    }

    /// Another host may have left undelivered writes in a store that they share.
    fn look_for_marks(&mut self, reply: Option<Reply<Vec<String>>>) {
        if self.cx.settings.shares_store() {
            self.cx.deliveries.inquiries += 1;
            (self.cx.effects).push(Effect::Store(StoreCall::Marked(reply)));
        } else if let Some(reply) = reply {
            drop(reply.send(Ok(self.undelivered())));
        }
    }

    fn note_marks(&mut self, marked: Vec<String>) {
        for name in marked {
            self.with(&name, |slot, cx| match slot.document() {
                // It knows better than the store, once it has read that.
                Some(_) => slot.note_stale(cx),
                None => cx.deliveries.add(&slot.name),
            });
        }
    }

    /// Does a bounded share of what there is to do. Returns when to call it again, if nothing happens.
    pub(crate) fn advance(&mut self, now: Duration) -> Option<Duration> {
        self.cx.now = now;
        for name in queues::due(&self.cx.queues.deadlines, now) {
            self.with(&name, Slot::wake);
        }
        self.give_turns(TURNS);
        self.trim_logs();
        if self
            .cx
            .deliveries
            .inquire_at
            .take_if(|at| *at <= now)
            .is_some()
        {
            self.look_for_marks(None);
        }
        self.start_deliveries();
        self.attend_to_remotes();
        let unload_at = self.unload_idle();
        self.cx.commits.handle_timeout(now);
        self.save();

        let Context {
            queues,
            network,
            commits,
            ..
        } = &self.cx;
        let is_ready = !queues.ready.is_empty() || !network.busy.is_empty() || self.can_deliver();
        let deadlines = [
            is_ready.then_some(Duration::ZERO),
            queues.deadlines.first().map(|(at, _)| *at),
            queues
                .saves
                .first()
                .map(|(at, _)| *at)
                .filter(|_| commits.has_room()),
            network.alarms.first().map(|(at, _)| *at),
            self.cx.deliveries.inquire_at,
            commits.deadline(),
            unload_at,
        ];
        deadlines.into_iter().flatten().min()
    }

    fn give_turns(&mut self, most: usize) {
        for _ in 0..self.cx.queues.ready.len().min(most) {
            if let Some(name) = self.cx.queues.ready.pop_front() {
                self.with(&name, Slot::turn);
            }
        }
    }

    /// All logs share one budget. Those of the documents that were used longest ago go first.
    fn trim_logs(&mut self) {
        while self.cx.queues.log_bytes > self.cx.settings.config.max_log_bytes
            && let Some((_, name)) = self.cx.queues.logging.first().cloned()
        {
            self.with(&name, Slot::clear_log);
        }
    }

    fn can_deliver(&self) -> bool {
        self.cx.deliveries.running < DELIVERIES && !self.cx.deliveries.waiting.is_empty()
    }

    /// Loads undelivered documents, a few at a time, so that they are offered.
    fn start_deliveries(&mut self) {
        if self.cx.network.remotes.is_empty() || self.cx.settings.serves_only {
            self.cx.deliveries.waiting.clear();
        }
        while self.can_deliver()
            && let Some(name) = self.cx.deliveries.waiting.pop_front()
        {
            if self.cx.deliveries.has(&name) && !self.cx.wanted.contains(&name) {
                self.with(&name, Slot::deliver);
            }
        }
    }

    /// Unloads what has been idle for long, or is over the budget. Returns when to look again.
    fn unload_idle(&mut self) -> Option<Duration> {
        // The store's marks would be taken for those of a document that has left after removing them.
        if self.cx.is_stopping || self.cx.deliveries.inquiries > 0 {
            return None;
        }
        let now = self.cx.now;
        if self.sweep.restart_at.is_none_or(|at| at <= now) {
            self.sweep = Sweep::default();
        }
        for _ in 0..LOOKS {
            let Sweep {
                passed,
                leaving_bytes,
                restart_at,
            } = &mut self.sweep;
            let queues = &self.cx.queues;
            let next = match &*passed {
                None => queues.idle.first(),
                Some(passed) => queues.idle.range(passed..).find(|next| *next != passed),
            };
            let is_over =
                queues.idle_bytes.saturating_sub(*leaving_bytes) > self.cx.settings.idle_bytes;
            let due = next.filter(|(used_at, _)| is_over || *used_at + IDLE_FOR <= now);
            let Some((used_at, name)) = due.cloned() else {
                *restart_at = restart_at
                    .filter(|at| *at < Duration::MAX)
                    .or(passed.as_ref().map(|_| now + LOOK_AGAIN));
                return restart_at.or(next.map(|(used_at, _)| *used_at + IDLE_FOR));
            };
            if let Err(bytes) = self.with(&name, |slot, cx| slot.try_to_leave(now - used_at, cx)) {
                self.sweep.passed = Some((used_at, name));
                self.sweep.leaving_bytes += bytes;
            }
        }
        // However many cannot leave, those behind them are reached.
        self.sweep.restart_at = Some(Duration::MAX);
        Some(now)
    }

    /// Begins the saves that are due, with those that soon will be, and commits those that are encoded.
    fn save(&mut self) {
        let Context {
            queues,
            commits,
            now,
            ..
        } = &self.cx;
        if commits.has_room() && queues.saves.first().is_some_and(|(at, _)| at <= now) {
            let mut light = Vec::new();
            for name in queues::due(&queues.saves, *now + LINGER) {
                self.with(&name, |slot, cx| match slot.begin_save(cx) {
                    Some(work) if work.is_heavy => slot.offload(work, cx),
                    Some(work) => light.push((name.clone(), work.run)),
                    None => {}
                });
            }
            if !light.is_empty() {
                self.cx.commits.is_encoding = true;
                let encode =
                    || Event::Encoded(light.into_iter().map(|(name, run)| (name, run())).collect());
                self.cx.effects.push(Effect::Work(Box::new(encode)));
            }
        }
        for lane in [Lane::Sound, Lane::Retry] {
            if self.cx.commits.has_next(lane) {
                let names = self.cx.commits.next(lane, self.cx.is_stopping);
                let change_of =
                    |name: Name| self.with(&name, |slot, cx| slot.document()?.begin_commit(cx.now));
                let changes = names.into_iter().filter_map(change_of).collect();
                self.cx.commits.begin(lane, self.cx.now);
                (self.cx.effects).push(Effect::Store(StoreCall::Commit(lane, changes)));
            }
        }
    }

    /// Whether a single node's document has panicked, so that the host has nothing left to do.
    pub(crate) fn has_panicked(&mut self) -> bool {
        let slot = self.single().and_then(|name| self.slots.get_mut(&name));
        (slot.and_then(Slot::document)).is_some_and(|document| document.panic().is_some())
    }

    /// Has each document saved once more. `is_tidy` is for a file that is to be left with only the present state.
    pub(crate) fn stop(&mut self, is_tidy: Option<bool>, now: Duration) {
        self.cx.now = now;
        self.cx.is_stopping = true;
        self.cx.wanted.clear();
        self.with_each(|slot, cx| slot.stop(is_tidy, cx));
        self.cx.network = Network::default();
    }

    /// Whether everything was saved, once a shard that is stopping has nothing on its way to the store.
    pub(crate) fn outcome(&self) -> Option<Result<(), NodeError>> {
        let has_ended = self.cx.is_stopping && self.slots.is_empty();
        has_ended.then(|| self.cx.loss.clone().map_or(Ok(()), Err))
    }
}
