//! When a document is in memory.
//!
//! One leaves only while no handle can write to it and all of it is saved. The shard is the only other
//! writer, so no write can fall between the two.

use std::{mem, sync::Arc, time::Duration};

use super::{Residence, Running, Slot, Waiting, relations::Standing};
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
        if waiting.is_stale {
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
        cx.faults.resolve(&self.address());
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

    /// How `peers()` lists a fault of this document.
    fn address(&self) -> String {
        format!("document `{}`", self.name)
    }

    fn fail_loading(&mut self, error: &LoadError, waiting: Waiting, cx: &mut Context) {
        if cx.settings.single.is_none() {
            let reason = format!("it cannot be loaded: {error}");
            cx.faults.report(&self.address(), &reason, cx.now);
        }
        if let LoadError::Node(_) = error {
            // The store may recover.
            self.put_off_everywhere(cx);
        } else if let Some(waiters) = cx.deliveries.undelivered.get_mut(&self.name) {
            let reason = format!("the document `{}` cannot be delivered: {error}", self.name);
            let error = NodeError::Unsaved { reason };
            (waiters.drain(..)).for_each(|reply| drop(reply.send(Err(error.clone()))));
        }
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
        self.document().into_iter().for_each(Document::discard);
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
            cx.deliveries.remove(&self.name);
            cx.ids.note_deleted(&self.name);
            cx.faults.resolve(&self.address());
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

    /// A document that has panicked leaves as soon as it can, so that it can be loaded again.
    pub(super) fn follow_panic(&mut self, cx: &mut Context) {
        let Some(error) = self.document().and_then(|it| it.panic().cloned()) else {
            return;
        };
        cx.faults
            .report(&self.address(), &error.to_string(), cx.now);
        self.unwant(cx);
        self.turn_all_away(Verdict::Unavailable, cx);
        let ending = self.document().and_then(|document| document.ending());
        if let Some(outcome) = ending.filter(|_| self.leases == 0) {
            self.unload(outcome, cx);
            self.put_off_everywhere(cx);
        }
    }

    /// Returns whether the document has left memory.
    pub(crate) fn try_to_leave(&mut self, unused_for: Duration, cx: &mut Context) -> bool {
        let is_quiet = self.leases == 0 && !self.is_delivering && self.activity(cx).is_quiet;
        let is_linked =
            self.relations.is_any_linked() && !cx.settings.has_fault(Fault::UnloadsBusy);
        let Some(running) = self
            .running()
            .filter(|running| is_quiet && !running.is_ready)
        else {
            return false;
        };
        // A peer's next write would load it again. So it stays for a second for each megabyte.
        let grace = Duration::from_micros(running.document.stored_bytes() as u64);
        if is_linked && unused_for < grace {
            return false;
        }
        if !running.document.prepare_to_leave(cx.now) || running.growth != running.document.growth()
        {
            self.file(cx);
            return false;
        }
        self.relations.rest_all();
        self.unload(Ok(()), cx);
        true
    }

    /// The host stops, and has no peers any more.
    pub(crate) fn stop(&mut self, repairs: bool, cx: &mut Context) {
        self.relations = Relations::default();
        if let Some(document) = self.document().filter(|it| !it.is_stopping()) {
            document.stop(repairs, cx.now);
            self.wake(cx);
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
