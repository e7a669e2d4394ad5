//! Gives each document that has something to do its turn, and files it for the next.

use std::{mem, time::Duration};

use super::{
    RepoDriver,
    entry::{DocumentEntry, Queued, Residence, Standing},
};
use crate::{
    Frame, FrameError, PeerId,
    engine::Gate,
    library::Name,
    node::{
        PeerStatus, Problem,
        document::{Delivery, Request, Unlinked},
    },
    repo::{
        Access,
        control::{Control, Verdict},
    },
};

/// After this many documents, the driver looks at its inboxes again.
const TURNS: usize = 512;
/// What a document in memory counts for, beside its stored size.
const OVERHEAD_BYTES: usize = 4 << 10;
/// A peer that has missed much more than the state holds is better served by a catch-up. So a log keeps about
/// this much memory for each byte of its state. A small δ takes ten times its bytes there.
const LOG_PER_STATE: usize = 16;
/// The most frames that wait for a document to load. Their senders ask after any others.
const WAITING_FRAMES: usize = 64;

impl DocumentEntry {
    /// How the peers stand that have no link.
    fn unlinked(&self) -> Unlinked {
        let mut relations = self.relations.values();
        Unlinked {
            is_any_pending: (relations.clone())
                .any(|it| it.is_asking || it.standing == Standing::Comparing),
            is_any_in_step: relations.any(|it| it.standing == Standing::Same),
        }
    }

    pub(super) fn delivery_to_memory(&mut self) -> Delivery {
        let unlinked = self.unlinked();
        (self.running()).map_or_else(Delivery::default, |running| {
            running.document.delivery(unlinked)
        })
    }

    /// Also counts the wait for a peer's store.
    pub(super) fn delivery(&mut self) -> Delivery {
        let is_confirming = self.is_confirming();
        let mut delivery = self.delivery_to_memory();
        delivery.is_moving |= is_confirming;
        delivery.is_quiet &= !is_confirming;
        delivery
    }
}

impl RepoDriver {
    pub(super) fn wake(&mut self, name: &Name) {
        let running = self
            .documents
            .get_mut(name)
            .and_then(DocumentEntry::running);
        if running.is_some_and(|running| !mem::replace(&mut running.queued.is_ready, true)) {
            self.ready.push_back(name.clone());
        }
    }

    pub(super) fn run_documents(&mut self) {
        let now = self.now();
        let due = self.deadlines.iter().take_while(|(at, _)| *at <= now);
        for name in Vec::from_iter(due.map(|(_, name)| name.clone())) {
            self.wake(&name);
        }
        self.run_ready(TURNS);
        self.trim_logs();
    }

    /// So that an answer covers every write that was made before it was asked for.
    pub(super) fn run_all_ready(&mut self) {
        self.run_ready(usize::MAX);
    }

    fn run_ready(&mut self, most: usize) {
        for _ in 0..self.ready.len().min(most) {
            if let Some(name) = self.ready.pop_front() {
                self.turn(&name);
            }
        }
    }

    fn turn(&mut self, name: &Name) -> Option<()> {
        // First, so that a write which it notes is announced to the links below.
        self.notice_changes(name)?;
        let now = self.now();
        let entry = self.documents.get_mut(name)?;
        let has_waiters = entry.running()?.document.has_waiters();
        let unlinked = if has_waiters {
            entry.unlinked()
        } else {
            Unlinked::default()
        };
        let running = entry.running()?;
        running.queued.is_ready = false;
        let mut send = |Frame { to, bytes }| {
            let frame = Control::Document {
                name,
                frame: &bytes,
            }
            .encode();
            self.stats.bytes_sent += frame.len() as u64;
            let has_room = self.routes.get(to).is_none_or(|route| route.send(frame));
            if let Some(remote) = self.remotes.get_mut(&to).filter(|_| !has_room) {
                remote.blocked.insert(name.clone());
            }
            has_room
        };
        let has_more = running.document.turn(now, unlinked, &mut send);
        let useful_log = running.stored.snapshot_bytes.saturating_mul(LOG_PER_STATE);
        running.document.trim_log(useful_log);
        if has_more {
            self.wake(name);
        }
        self.follow_delivery(name);
        self.queue(name, now)
    }

    /// Acts on what has been written to the document since the driver last looked.
    pub(super) fn notice_changes(&mut self, name: &Name) -> Option<()> {
        let now = self.now();
        let running = self.documents.get_mut(name)?.running()?;
        let marks = running.saved.marks();
        let is_written = mem::replace(&mut running.last_local_change, marks.last_local_change)
            != marks.last_local_change;
        if is_written && !self.settings.serves_only {
            self.undelivered.insert(name.clone());
        }
        running.stored.may_have_shrunk |= is_written;
        if marks.has_unsaved || marks.is_flush_wanted || running.stored.needs_snapshot {
            self.saving.add(name, marks.is_flush_wanted, now);
        }
        if mem::replace(&mut running.growth, marks.growth) != marks.growth {
            running.stored.is_sealed = false;
            self.link_where(name, |standing| {
                matches!(standing, Standing::Same | Standing::Comparing)
            });
        }
        Some(())
    }

    fn queue(&mut self, name: &Name, now: Duration) -> Option<()> {
        let entry = self.documents.get_mut(name)?;
        let is_idle = !entry.is_held();
        let running = entry.running()?;
        let queued = Queued {
            is_ready: running.queued.is_ready,
            deadline: running.document.deadline(),
            used_at: now,
            idle_bytes: is_idle.then(|| OVERHEAD_BYTES + running.stored.bytes()),
            log_bytes: running.document.log_bytes(),
        };
        let old = mem::replace(&mut running.queued, queued);
        self.requeue(name, old, &queued);
        Some(())
    }

    pub(super) fn requeue(&mut self, name: &Name, old: Queued, new: &Queued) {
        let idle_at = |queued: &Queued| queued.idle_bytes.map(|_| queued.used_at);
        let logging_at = |queued: &Queued| (queued.log_bytes > 0).then_some(queued.used_at);
        for (timeline, old, new) in [
            (&mut self.deadlines, old.deadline, new.deadline),
            (&mut self.idle, idle_at(&old), idle_at(new)),
            (&mut self.logging, logging_at(&old), logging_at(new)),
        ] {
            if let Some(old) = old {
                timeline.remove(&(old, name.clone()));
            }
            timeline.extend(new.map(|new| (new, name.clone())));
        }
        self.idle_bytes =
            self.idle_bytes - old.idle_bytes.unwrap_or(0) + new.idle_bytes.unwrap_or(0);
        self.stats.log_bytes = self.stats.log_bytes - old.log_bytes + new.log_bytes;
    }

    /// All logs share one budget. Those of the documents that were used longest ago go first.
    fn trim_logs(&mut self) {
        while self.stats.log_bytes > self.settings.config.max_log_bytes
            && let Some((_, name)) = self.logging.pop_first()
            && let Some(running) = self
                .documents
                .get_mut(&name)
                .and_then(DocumentEntry::running)
        {
            running.document.clear_log();
            self.stats.log_bytes -= mem::take(&mut running.queued.log_bytes);
        }
    }

    pub(super) fn handle_document_frame(
        &mut self,
        from: PeerId,
        name: &str,
        frame: &[u8],
    ) -> Option<()> {
        let known = self
            .documents
            .get_key_value(name)
            .and_then(|(name, entry)| {
                let relation = entry
                    .relations
                    .get(&from)
                    .filter(|it| it.refusal.is_none())?;
                Some((name.clone(), relation.access?, relation.standing))
            });
        let Some((name, access, standing)) = known else {
            self.notify(from, Verdict::NotAgreed, &[name.into()]);
            return None;
        };
        if standing != Standing::Linked {
            self.link(&name, from);
        }
        let now = self.now();
        match &mut self.documents.get_mut(&name)?.residence {
            Residence::Loading(loading) if loading.frames.len() < WAITING_FRAMES => {
                loading.frames.push((from, frame.to_vec()));
            }
            Residence::Running(running) => {
                let gate = Gate {
                    is_read_only: access != Access::Write,
                    room: (self.settings.limits.document_bytes)
                        .saturating_sub(running.stored.bytes()),
                };
                running.document.set_gate(gate);
                running.document.handle_frame(from, frame, now);
                if !gate.is_read_only && running.document.has_denied(from) {
                    running.stored.is_too_full = true;
                    running.stored.needs_snapshot |= running.stored.may_have_shrunk;
                }
                self.wake(&name);
            }
            Residence::Loading(_) | Residence::Stored => {}
        }
        Some(())
    }

    pub(super) fn handle_request(&mut self, name: &Name, request: Request) {
        self.notice_changes(name);
        let subscribes = matches!(request, Request::Subscribe(_));
        if subscribes {
            self.link_where(name, |standing| standing == Standing::Same);
        }
        let unlinked = match request {
            Request::Status(_) | Request::Subscribe(_) => self.unlinked_statuses(name),
            _ => Vec::new(),
        };
        if let Some(running) = self
            .documents
            .get_mut(name)
            .and_then(DocumentEntry::running)
        {
            running.is_watched |= subscribes;
            running
                .document
                .handle_request(request, &|| unlinked.clone());
        }
        self.wake(name);
    }

    /// The peers that have no link to the document, and the addresses that fail.
    fn unlinked_statuses(&self, name: &Name) -> Vec<PeerStatus> {
        let relations = self
            .documents
            .get(name)
            .into_iter()
            .flat_map(|entry| &entry.relations);
        let unlinked = relations.filter(|(_, relation)| relation.standing != Standing::Linked);
        let statuses = unlinked.filter_map(|(peer, relation)| {
            let problem = relation.refusal.map(refusal_of);
            Some(PeerStatus {
                problem,
                ..self.peer_status(*peer)?
            })
        });
        statuses.chain(self.failing_addresses()).collect()
    }
}

pub(super) fn refusal_of(verdict: Verdict) -> Problem {
    Problem::Frame(FrameError::Refused(verdict.reason().into()))
}
