//! When a document is in memory.
//!
//! One leaves only while no handle can write to it and all of it is saved. The shard is the only other
//! writer, so no write can fall between the two.

use std::{mem, sync::Arc, time::Duration};

use super::{
    Residence, Running, Slot, Waiting, address,
    relations::{Relations, Standing},
};
use crate::{
    error::{LoadError, NodeError},
    host::{
        Reply,
        document::{Document, Request, Work},
        settings::Fault,
        shard::{
            context::Context,
            control::Verdict,
            event::{DocumentEvent, Effect, Event, StoreCall},
            queues::Filed,
        },
    },
    storage::Tail,
};

fn deleted(name: &str) -> NodeError {
    let reason = format!("the document `{name}` was deleted before it was delivered");
    NodeError::Unsaved { reason }
}

impl Slot {
    /// Starts to load the document, unless it is in memory or busy.
    pub(crate) fn load(&mut self, cx: &mut Context) {
        if self.is_stored() {
            self.residence = Residence::Busy(Box::default());
            (cx.effects).push(Effect::Store(StoreCall::Read(self.name.clone(), None)));
        }
    }

    pub(super) fn decode(&mut self, all: Result<Tail, NodeError>, cx: &mut Context) {
        let kind = cx.settings.kinds.of(&self.name).cloned();
        let (kind, all) = match (kind, all) {
            (Some(kind), Ok(all)) => (kind, all),
            (None, _) => return self.finish_loading(Err(LoadError::UnknownKind), cx),
            (_, Err(error)) => return self.finish_loading(Err(LoadError::Node(error)), cx),
        };
        let id = match cx.settings.has_fault(Fault::KeepsId) {
            true => cx.ids.base(),
            false => cx.ids.choose(&self.name, &all),
        };
        let (name, seed, now) = (self.name.clone(), cx.rng.u64(..), cx.now);
        let (settings, is_heavy) = (Arc::clone(&cx.settings), Work::is_heavy(&all));
        let load = move || Document::load(name, kind, &all, (id, seed), settings, now);
        if !is_heavy {
            return self.finish_loading(load(), cx);
        }
        let name = self.name.clone();
        let work = move || Event::Document(name, DocumentEvent::Loaded(load()));
        cx.effects.push(Effect::Work(Box::new(work)));
    }

    pub(super) fn finish_loading(
        &mut self,
        loaded: Result<Box<Document>, LoadError>,
        cx: &mut Context,
    ) {
        let Residence::Busy(waiting) = mem::take(&mut self.residence) else {
            return debug_assert!(false, "only a busy document is loaded");
        };
        let mut document = match loaded {
            Ok(document) => document,
            Err(error) => return self.fail_loading(&error, *waiting, cx),
        };
        let (name, events) = (self.name.clone(), cx.events.clone());
        let wake = move || events.send(Event::Document(name.clone(), DocumentEvent::Written));
        document.wake_with(Box::new(wake));
        if let Some(waiters) = cx.deliveries.undelivered.get_mut(&self.name) {
            document.note_undelivered();
            for reply in waiters.drain(..) {
                document.handle_request(Request::Delivered(reply), Vec::new, cx.now);
            }
        }
        if cx.is_stopping {
            document.stop(None, cx.now);
        } else if waiting.is_stale {
            document.want_read(cx.now);
        }
        self.residence = Residence::Running(Box::new(Running {
            document,
            filed: Filed::default(),
            is_ready: false,
            growth: 0,
            is_failing: false,
            deletions: Vec::new(),
        }));
        cx.stats.loaded_documents += 1;
        cx.faults.resolve(&address(&self.name));
        self.touch(cx);
        if self.is_delivering {
            self.want(cx);
        }
        // What others may have changed is no longer known to be the same as a peer's copy.
        let is_shared = cx.settings.shares_store();
        self.link_where(
            |it| it == Standing::Linked || is_shared && it != Standing::Apart,
            cx,
        );
        self.resume(*waiting, cx);
    }

    fn fail_loading(&mut self, error: &LoadError, waiting: Waiting, cx: &mut Context) {
        if cx.settings.single.is_none() {
            let reason = format!("it cannot be loaded: {error}");
            cx.faults.report(&address(&self.name), &reason, cx.now);
        }
        let failure = match error {
            LoadError::Node(error) => {
                // The store may recover.
                self.put_off_everywhere(cx);
                error.clone()
            }
            _ => NodeError::Unsaved {
                reason: format!("the document `{}` cannot be delivered: {error}", self.name),
            },
        };
        let waiters = cx.deliveries.undelivered.get_mut(&self.name).map(mem::take);
        (waiters.into_iter().flatten()).for_each(|reply| drop(reply.send(Err(failure.clone()))));
        self.set_delivering(false, cx);
        self.turn_all_away(Verdict::Unavailable, cx);
        for event in waiting.events {
            match event {
                DocumentEvent::Open(reply) => drop(reply.send(Err(error.clone()))),
                other => self.handle(other, cx),
            }
        }
    }

    fn resume(&mut self, waiting: Waiting, cx: &mut Context) {
        for event in waiting.events {
            self.handle(event, cx);
        }
        for (from, frame) in waiting.frames {
            self.handle_frame(from, &frame, cx);
        }
    }

    pub(super) fn delete(&mut self, reply: Reply<bool>, cx: &mut Context) {
        tracing::debug!(document = &*self.name, "deleting");
        self.unwant(cx);
        self.turn_all_away(Verdict::NotAgreed, cx);
        let error = deleted(&self.name);
        self.document()
            .into_iter()
            .for_each(|it| it.discard(error.clone()));
        self.unload(Ok(()), cx);
        self.residence = Residence::Busy(Box::default());
        (cx.effects).push(Effect::Store(StoreCall::Delete(self.name.clone(), reply)));
    }

    pub(super) fn finish_deleting(
        &mut self,
        outcome: Result<(), NodeError>,
        reply: Reply<bool>,
        cx: &mut Context,
    ) {
        let Residence::Busy(waiting) = mem::take(&mut self.residence) else {
            return debug_assert!(false, "only a busy document is deleted");
        };
        if outcome.is_ok() {
            cx.deliveries.remove(&self.name, &Err(deleted(&self.name)));
            cx.ids.note_deleted(&self.name);
            cx.faults.resolve(&address(&self.name));
        }
        drop(reply.send(outcome.map(|()| true)));
        self.set_delivering(false, cx);
        if cx.deliveries.has(&self.name) {
            cx.deliveries.waiting.push_back(self.name.clone());
        }
        // A peer may have asked for it meanwhile.
        self.link_where(|standing| standing != Standing::Apart, cx);
        self.resume(*waiting, cx);
    }

    /// If the document cannot leave memory yet, the error is what it costs if it soon will, and otherwise zero.
    pub(crate) fn try_to_leave(
        &mut self,
        unused_for: Duration,
        cx: &mut Context,
    ) -> Result<(), usize> {
        let is_quiet = self.leases == 0 && !self.is_delivering && self.activity(cx).is_quiet;
        let is_linked =
            self.relations.is_any_linked() && !cx.settings.has_fault(Fault::UnloadsBusy);
        let running = self
            .running()
            .filter(|it| is_quiet && !it.is_ready && !it.is_failing)
            .ok_or(0_usize)?;
        // A peer's next write would load it again. So it stays for a second for each megabyte.
        let grace = Duration::from_micros(running.document.stored_bytes() as u64);
        if is_linked && unused_for < grace {
            return Err(0);
        }
        if !running.document.prepare_to_leave(cx.now) {
            let cost = running.filed.idle_bytes.unwrap_or(0);
            self.file(cx);
            return Err(cost);
        }
        debug_assert_eq!(
            running.growth,
            running.document.growth(),
            "growth wakes a document"
        );
        self.relations.rest_all();
        self.unload(Ok(()), cx);
        Ok(())
    }

    /// The host stops, and has no peers any more.
    pub(crate) fn stop(&mut self, is_tidy: Option<bool>, cx: &mut Context) {
        self.relations = Relations::default();
        if let Some(document) = self.document() {
            document.stop(is_tidy, cx.now);
            self.wake(cx);
        }
    }

    /// Lets a document go that will save no more, since it has panicked or its host stops.
    pub(super) fn follow_ending(&mut self, cx: &mut Context) {
        if let Some(error) = self.document().and_then(|it| it.panic().cloned()) {
            cx.faults
                .report(&address(&self.name), &error.to_string(), cx.now);
            self.unwant(cx);
            self.turn_all_away(Verdict::Unavailable, cx);
        }
        let ending = self.document().and_then(|document| document.ending());
        if let Some(outcome) = ending.filter(|_| self.leases == 0 || cx.is_stopping) {
            cx.loss = cx.loss.take().or(outcome.clone().err());
            self.unload(outcome, cx);
            // One that has panicked is loaded again from what was saved.
            self.put_off_everywhere(cx);
        }
    }

    /// Takes the document out of memory and out of every queue. `outcome` is that of its last save.
    pub(crate) fn unload(&mut self, outcome: Result<(), NodeError>, cx: &mut Context) {
        let Residence::Running(mut running) = mem::take(&mut self.residence) else {
            return;
        };
        debug_assert!(!running.document.is_storing());
        tracing::debug!(
            document = &*self.name,
            is_saved = outcome.is_ok(),
            "unloading"
        );
        self.set_delivering(false, cx);
        cx.queues
            .refile(&self.name, &mut running.filed, Filed::default());
        cx.wanted.remove(&self.name);
        cx.stats.loaded_documents -= 1;
        cx.failing -= usize::from(running.is_failing);
        if let Some(written) = running.document.written_span() {
            cx.ids.note_left(&self.name, running.document.id, written);
        }
        let waiters = running.document.close(outcome);
        if let Some(waiting) = cx.deliveries.undelivered.get_mut(&self.name) {
            waiting.extend(waiters);
        }
    }
}
