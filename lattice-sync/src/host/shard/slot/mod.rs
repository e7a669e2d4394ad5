//! One name in a shard: its document if that is in memory, and the peers that sync it.

mod answering;
mod confirming;
mod relations;
mod residence;

use std::{mem, time::Duration};

use relations::{Relations, Standing};

use super::{
    context::Context,
    control::Control,
    event::{DocumentEvent, Effect, Event, Lane, Lease, OpenedDocument, StoreCall},
    queues::Filed,
};
use crate::{
    Frame, PeerId,
    error::{LoadError, NodeError},
    host::{
        Name, Reply,
        document::{Activity, Document, Done, Request, Work},
        settings::Fault,
    },
    storage::Tail,
};

/// What a document in memory counts for, beside its stored size.
const OVERHEAD_BYTES: usize = 4 << 10;
/// How long a peer is refused a document that has panicked on its δ. It may have removed the value by then.
const BARRED_FOR: Duration = Duration::from_secs(60);
/// The most frames that wait for a document to load. Their senders ask after any others.
const WAITING_FRAMES: usize = 64;

pub(crate) struct Slot {
    pub(super) name: Name,
    residence: Residence,
    relations: Relations,
    /// The handles that the application holds.
    leases: usize,
    /// Whether it is held so that its writes reach a peer.
    is_delivering: bool,
}

#[derive(Default)]
enum Residence {
    #[default]
    Stored,
    /// It is being loaded or deleted.
    Busy(Box<Waiting>),
    Running(Box<Running>),
}

/// What has come for a document that is busy.
#[derive(Default)]
struct Waiting {
    events: Vec<DocumentEvent>,
    frames: Vec<(PeerId, Vec<u8>)>,
    /// Whether someone else has changed its records.
    is_stale: bool,
}

struct Running {
    document: Box<Document>,
    filed: Filed,
    is_ready: bool,
    /// The state's growth, and whether its saves fail, as far as the shard has acted on them.
    growth: u64,
    is_failing: bool,
    /// Each waits for the document's call to the store to end.
    deletions: Vec<Reply<bool>>,
}

/// How `peers()` lists a fault of one document.
pub(super) fn address(name: &str) -> String {
    format!("document `{name}`")
}

impl Slot {
    pub(super) fn new(name: Name) -> Self {
        Self {
            name,
            residence: Residence::Stored,
            relations: Relations::default(),
            leases: 0,
            is_delivering: false,
        }
    }

    pub(super) fn is_needless(&self) -> bool {
        self.is_stored() && self.relations.is_empty()
    }

    pub(super) fn is_stored(&self) -> bool {
        matches!(self.residence, Residence::Stored)
    }

    fn running(&mut self) -> Option<&mut Running> {
        match &mut self.residence {
            Residence::Running(running) => Some(running),
            _ => None,
        }
    }

    pub(super) fn document(&mut self) -> Option<&mut Document> {
        Some(&mut self.running()?.document)
    }

    /// The document, if it is in memory, beside its relations.
    fn parts(&mut self) -> (Option<&mut Document>, &mut Relations) {
        match &mut self.residence {
            Residence::Running(running) => (Some(&mut running.document), &mut self.relations),
            _ => (None, &mut self.relations),
        }
    }

    /// Gives the document a turn soon.
    pub(super) fn wake(&mut self, cx: &mut Context) {
        if (self.running()).is_some_and(|running| !mem::replace(&mut running.is_ready, true)) {
            cx.queues.ready.push_back(self.name.clone());
        }
    }

    /// Keeps the document from counting as idle.
    pub(super) fn touch(&mut self, cx: &mut Context) {
        if let Residence::Running(running) = &mut self.residence {
            let used = Filed {
                used_at: cx.now,
                ..running.filed
            };
            cx.queues.refile(&self.name, &mut running.filed, used);
        }
        self.wake(cx);
    }

    pub(super) fn handle(&mut self, event: DocumentEvent, cx: &mut Context) {
        use DocumentEvent::{Delete, Deleted, Delivered, Loaded, Open, Read, Release, Written};

        if matches!(event, Open(_)) {
            self.load(cx);
        }
        match (event, &mut self.residence) {
            (Read(all), Residence::Busy(_)) => self.decode(all, cx),
            (Loaded(loaded), _) => self.finish_loading(loaded, cx),
            (Deleted(outcome, reply), _) => self.finish_deleting(outcome, reply, cx),
            (
                event @ (Open(_) | Delete(_) | DocumentEvent::Request(_)),
                Residence::Busy(waiting),
            ) => waiting.events.push(event),
            (Open(reply), Residence::Running(running)) => {
                if let Some(error) = running.document.panic() {
                    return drop(reply.send(Err(LoadError::Node(error.clone()))));
                }
                self.leases += 1;
                let opened = OpenedDocument {
                    cell: running.document.cell(),
                    id: running.document.id,
                    lease: Lease {
                        name: self.name.clone(),
                        events: cx.events.clone(),
                    },
                };
                drop(reply.send(Ok(opened)));
                self.meet_again(self.leases == 1, cx);
                self.touch(cx);
            }
            (Release, _) => {
                debug_assert!(self.leases > 0, "each lease is released once");
                self.leases -= 1;
                // Its next turn finds out whether anything is left to deliver.
                if self.leases == 0 && self.running().is_some() {
                    self.set_delivering(true, cx);
                }
                self.touch(cx);
            }
            (Delete(reply), _) if self.leases > 0 => drop(reply.send(Ok(false))),
            (Delete(reply), Residence::Running(running)) => {
                running.deletions.push(reply);
                self.wake(cx);
            }
            (Delete(reply), Residence::Stored) => self.delete(reply, cx),
            (DocumentEvent::Request(request), Residence::Running(_)) => self.request(request, cx),
            (Delivered(reply), Residence::Running(running)) => match running.document.panic() {
                Some(error) => drop(reply.send(Err(error.clone()))),
                None => self.request(Request::Delivered(reply), cx),
            },
            (Delivered(reply), _) => match cx.deliveries.undelivered.get_mut(&self.name) {
                Some(waiters) => {
                    waiters.retain(|waiter| !waiter.is_closed());
                    waiters.push(reply);
                    // If it does not load, that is the answer.
                    cx.deliveries.waiting.push_back(self.name.clone());
                }
                None => drop(reply.send(Ok(()))),
            },
            (Read(tail), _) => self.handle_tail(tail, cx),
            (DocumentEvent::Done(done), _) => self.handle_done(done, cx),
            (Written, _) => self.touch(cx),
            // The document has stopped or did not load, and dropping the event says so.
            (Open(_) | DocumentEvent::Request(_), _) => {}
        }
    }

    fn request(&mut self, request: Request, cx: &mut Context) {
        self.observe(cx);
        if matches!(request, Request::Subscribe(_)) {
            self.link_where(|standing| standing == Standing::Same, cx);
        }
        if let (Some(document), relations) = self.parts() {
            document.handle_request(request, || relations.unlinked_statuses(cx), cx.now);
        }
        self.wake(cx);
    }

    /// Someone else may have changed the document's records.
    pub(super) fn note_stale(&mut self, cx: &mut Context) {
        match &mut self.residence {
            Residence::Running(running) => running.document.want_read(cx.now),
            Residence::Busy(waiting) => waiting.is_stale = true,
            // Its peers believe that they are in sync.
            Residence::Stored => self.link_where(|standing| standing != Standing::Apart, cx),
        }
        self.wake(cx);
    }

    pub(super) fn handle_frame(&mut self, from: PeerId, frame: &[u8], cx: &mut Context) {
        let Some(may_write) = self.admit(from, cx) else {
            return;
        };
        match &mut self.residence {
            Residence::Busy(waiting) if waiting.frames.len() < WAITING_FRAMES => {
                waiting.frames.push((from, frame.to_vec()));
            }
            Residence::Running(running) if running.document.panic().is_none() => {
                running
                    .document
                    .handle_frame(from, frame, may_write, cx.now);
                // Otherwise it would stop the document again each time that it is loaded.
                let culprit = running
                    .document
                    .panic()
                    .and(cx.network.remotes.get_mut(&from));
                if let Some(remote) = culprit {
                    remote.barred.insert(self.name.clone(), cx.now + BARRED_FOR);
                }
                self.touch(cx);
            }
            _ => {}
        }
    }

    /// Holds the document until its writes have been offered to the peers.
    pub(super) fn deliver(&mut self, cx: &mut Context) {
        self.set_delivering(true, cx);
        self.load(cx);
        if self.running().is_some() {
            self.want(cx);
            self.wake(cx);
        }
    }

    fn set_delivering(&mut self, is_delivering: bool, cx: &mut Context) {
        cx.deliveries.running += usize::from(is_delivering);
        cx.deliveries.running -= usize::from(mem::replace(&mut self.is_delivering, is_delivering));
    }

    /// Acts on what has been written to the document since the shard last looked.
    pub(super) fn observe(&mut self, cx: &mut Context) {
        let Residence::Running(running) = &mut self.residence else {
            return;
        };
        let document = &mut running.document;
        document.observe(cx.now);
        match (document.is_undelivered(), cx.deliveries.has(&self.name)) {
            // It need not be open, if another host has written it.
            (true, false) => cx.deliveries.add(&self.name),
            (false, true) => cx.deliveries.remove(&self.name, &Ok(())),
            _ => {}
        }
        if mem::replace(&mut running.growth, document.growth()) != document.growth() {
            self.link_where(|it| matches!(it, Standing::Same | Standing::Comparing), cx);
        }
    }

    pub(super) fn turn(&mut self, cx: &mut Context) {
        self.observe(cx);
        let Residence::Running(running) = &mut self.residence else {
            return;
        };
        let (name, document) = (&self.name, &mut running.document);
        running.is_ready = false;
        if !document.is_storing() && self.leases == 0 && !running.deletions.is_empty() {
            for reply in mem::take(&mut running.deletions) {
                match self.running() {
                    Some(_) => self.delete(reply, cx),
                    None => self.handle(DocumentEvent::Delete(reply), cx),
                }
            }
            return;
        }
        if self.leases > 0 {
            (running.deletions.drain(..)).for_each(|reply| drop(reply.send(Ok(false))));
        }
        let has_waiters = document.links().is_some_and(|links| links.has_waiters());
        let unlinked = has_waiters.then(|| self.relations.unlinked());
        let is_single = cx.settings.single.is_some();
        let mut send = |Frame { to, bytes }| {
            let frame = match is_single {
                true => bytes,
                false => Control::Document {
                    name,
                    frame: &bytes,
                }
                .encode(),
            };
            let has_room = cx.network.send(to, frame);
            if let Some(remote) = cx.network.remotes.get_mut(&to).filter(|_| !has_room) {
                remote.blocked.insert(name.clone());
            }
            has_room
        };
        let has_more = document.turn(cx.now, unlinked.unwrap_or_default(), &mut send);
        if let Some(held) = document.begin_read(cx.now) {
            cx.effects
                .push(Effect::Store(StoreCall::Read(name.clone(), held)));
        }
        if has_more {
            self.wake(cx);
        }
        self.follow_ending(cx);
        self.keep_promises(cx);
        self.seek_confirmation(cx);
        let is_undelivered = cx.deliveries.has(&self.name);
        if self.is_delivering && !(is_undelivered && self.activity(cx).is_sending) {
            self.set_delivering(false, cx);
            if self.leases == 0 {
                if is_undelivered {
                    self.doubt_refusals(cx);
                }
                self.unwant(cx);
            }
        }
        self.file(cx);
    }

    pub(super) fn activity(&mut self, cx: &Context) -> Activity {
        let (document, relations) = self.parts();
        let Some(links) = document.and_then(|document| document.links()) else {
            return Activity::default();
        };
        let ignores_incoming = cx.settings.has_fault(Fault::UnloadsBusy);
        let mut activity = links.activity(relations.unlinked(), ignores_incoming);
        activity.is_sending |= relations.is_confirming();
        activity.is_quiet &= !relations.is_confirming() && !relations.owes_confirmation();
        activity
    }

    fn file(&mut self, cx: &mut Context) {
        let is_idle = self.leases == 0 && !self.is_delivering;
        let Residence::Running(running) = &mut self.residence else {
            return;
        };
        let document = &running.document;
        let filed = Filed {
            deadline: document.deadline(cx.now),
            // A deletion waits for the store, and so must not be kept waiting by one save after another.
            save_at: document.save_at().filter(|_| running.deletions.is_empty()),
            used_at: running.filed.used_at,
            idle_bytes: is_idle.then(|| OVERHEAD_BYTES + document.stored_bytes()),
            log_bytes: document
                .links()
                .map_or(0, |links| links.replicator.log_bytes()),
        };
        cx.queues.refile(&self.name, &mut running.filed, filed);
        if let Some(error) = document.unread() {
            (cx.faults).report(&address(&self.name), &error.to_string(), cx.now);
        }
        let failure = document.save_failure();
        cx.failing += usize::from(failure.is_some());
        cx.failing -= usize::from(mem::replace(&mut running.is_failing, failure.is_some()));
        match failure {
            Some(error) => _ = cx.faults.report("store", &error.to_string(), cx.now),
            None if cx.failing == 0 => cx.faults.resolve("store"),
            None => {}
        }
    }

    /// Drops the log, to make room for those of other documents.
    pub(super) fn clear_log(&mut self, cx: &mut Context) {
        if let Some(document) = self.document() {
            document.with_links(|links| links.replicator.clear_log());
        }
        self.file(cx);
    }

    /// Returns the work of encoding, if there is any.
    pub(super) fn begin_save(&mut self, cx: &mut Context) -> Option<Work> {
        let document = self.document()?;
        // It may have begun a read since it was filed.
        let work = document.save_at().map(|_| document.begin_save(cx.now));
        if let Some(None) = work {
            self.queue_commit(cx);
        }
        self.wake(cx);
        self.file(cx);
        work.flatten()
    }

    fn queue_commit(&mut self, cx: &mut Context) {
        let is_failing = self
            .document()
            .is_some_and(|it| it.save_failure().is_some());
        (cx.commits).add(
            &self.name,
            if is_failing { Lane::Retry } else { Lane::Sound },
        );
    }

    pub(super) fn handle_done(&mut self, done: Done, cx: &mut Context) {
        let is_encoding = matches!(done, Done::Encoded(_));
        let Some(document) = self.document() else {
            return debug_assert!(false, "a document stays until its work is done");
        };
        document.handle_done(done, cx.now);
        if is_encoding && document.is_storing() {
            self.queue_commit(cx);
        }
        self.wake(cx);
    }

    pub(super) fn handle_tail(&mut self, tail: Result<Tail, NodeError>, cx: &mut Context) {
        let Some(document) = self.document() else {
            return debug_assert!(false, "a document stays until its store has answered");
        };
        match document.handle_tail(tail, cx.now) {
            Some(work) if work.is_heavy => self.offload(work, cx),
            Some(work) => self.handle_done((work.run)(), cx),
            None => {}
        }
        self.wake(cx);
    }

    pub(super) fn offload(&self, work: Work, cx: &mut Context) {
        let name = self.name.clone();
        let work = move || Event::Document(name, DocumentEvent::Done((work.run)()));
        cx.effects.push(Effect::Work(Box::new(work)));
    }
}
