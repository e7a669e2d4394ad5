//! When a document is in memory.
//!
//! One leaves only while no handle can write to it and all of it is saved. The driver is the only other
//! writer, so no write can fall between the two.

use std::{
    mem,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
    time::Duration,
};

use lattice_core::ReplicaId;
use tokio::sync::oneshot;

use super::{
    RepoDriver,
    entry::{Loading, Queued, Residence, Running, Standing},
    footprint::Footprint,
    orders::{Arriving, DeleteReply, Lease, OpenReply, OpenedDocument, Order},
};
use crate::{
    library::{Job, Name, Stored},
    node::{NodeError, document::Request},
    platform,
    repo::{RepoError, control::Verdict},
};

/// How long an unused document stays, if the budget allows.
const IDLE_FOR: Duration = Duration::from_secs(60);
/// How soon one that could not leave is looked at again.
const LOOK_AGAIN: Duration = Duration::from_millis(100);
/// The most that are looked at in one go.
const LOOKS: usize = 256;
/// Less than this is decoded sooner than another thread could be asked.
const SMALL_BYTES: usize = 16 << 10;

impl RepoDriver {
    pub(super) fn open(&mut self, name: Name, reply: OpenReply) {
        if let Some(loading) = self.load(&name) {
            return loading.opens.push(reply);
        }
        let Some(entry) = self.documents.get_mut(&name) else {
            return;
        };
        let Residence::Running(running) = &entry.residence else {
            return;
        };
        entry.leases += 1;
        let is_first = entry.leases == 1;
        let opened = OpenedDocument {
            cell: Arc::clone(&running.cell),
            id: running.id,
            lease: Lease {
                name: name.clone(),
                orders: self.wiring.orders.clone(),
            },
        };
        drop(reply.send(Ok(opened)));
        if is_first && !self.settings.serves_only {
            self.meet_again(&name);
        }
        self.want(&name);
        self.wake(&name);
    }

    pub(super) fn release(&mut self, name: &Name) {
        let Some(entry) = self.documents.get_mut(name) else {
            return;
        };
        entry.leases -= 1;
        // Its next turn finds out whether anything is left to deliver.
        if entry.leases == 0 && !mem::replace(&mut entry.is_delivering, true) {
            self.delivering += 1;
        }
        self.wake(name);
    }

    /// Starts to load the document if it is not in memory. Returns `None` if it is.
    pub(super) fn load(&mut self, name: &Name) -> Option<&mut Loading> {
        let entry = self.documents.entry(name.clone()).or_default();
        if matches!(entry.residence, Residence::Stored) {
            entry.residence = Residence::Loading(Box::default());
            self.in_order(Job::Load(name.clone()));
        }
        match &mut self.documents.get_mut(name)?.residence {
            Residence::Loading(loading) => Some(loading),
            _ => None,
        }
    }

    pub(super) fn decode(&mut self, name: Name, stored: Result<Stored, NodeError>) {
        let stored = match stored {
            Ok(stored) => stored,
            Err(error) => return self.fail_loading(&name, &|| error.clone().into()),
        };
        let Some(kind) = self.settings.kinds.of(&name).map(Arc::clone) else {
            return self.fail_loading(&name, &|| RepoError::UnknownKind {
                name: name.to_string(),
            });
        };
        let id = self.id;
        let config = (self.settings.config.clone().document(&*name)).seed(platform::random());
        let bytes: usize = stored.records.iter().map(Vec::len).sum();
        let snapshot_bytes = stored.records.first().map_or(0, Vec::len);
        let needs_snapshot = stored
            .type_version
            .is_some_and(|found| found != kind.version());
        let stock = Footprint {
            snapshot_bytes,
            delta_bytes: bytes - snapshot_bytes,
            mark: stored.mark,
            has_gap: false,
            needs_snapshot,
            is_undelivered: self.undelivered.contains(&name),
            is_sealed: stored.seal.is_some() || stored.type_version.is_none(),
            is_saving: false,
            is_too_full: false,
            may_have_shrunk: bytes > snapshot_bytes,
        };
        let decode = move || {
            let decoded = catch_unwind(AssertUnwindSafe(|| kind.decode(&stored, id, config)));
            Ok(Box::new(Arriving {
                decoded: decoded
                    .map_err(|_| "its migration or its `Deserialize` has panicked")??,
                id,
                type_version: kind.version(),
                stored: stock,
            }))
        };
        if bytes < SMALL_BYTES {
            return self.finish_loading(name, decode());
        }
        let orders = self.wiring.orders.clone();
        platform::offload(move || orders.send(Order::Decoded(name, decode())));
    }

    pub(super) fn finish_loading(&mut self, name: Name, arriving: Result<Box<Arriving>, String>) {
        let Arriving {
            decoded,
            id,
            type_version,
            stored,
        } = match arriving {
            Ok(arriving) => *arriving,
            Err(reason) => {
                let error = || RepoError::Unreadable {
                    name: name.to_string(),
                    reason: reason.clone(),
                };
                return self.fail_loading(&name, &error);
            }
        };
        let Some(entry) = self.documents.get_mut(&name) else {
            return;
        };
        let orders = self.wiring.orders.clone();
        let woken = name.clone();
        (decoded.saved).wake_with(Box::new(move || orders.send(Order::Wake(woken.clone()))));
        decoded.saved.note_saved(0, stored.bytes() as u64);
        let running = Residence::Running(Box::new(Running {
            document: decoded.document,
            saved: decoded.saved,
            cell: decoded.cell,
            id,
            type_version,
            growth: 0,
            last_local_change: 0,
            fingerprint: None,
            is_watched: false,
            queued: Queued::default(),
            stored,
        }));
        let Residence::Loading(loading) = mem::replace(&mut entry.residence, running) else {
            return;
        };
        self.stats.loaded_documents += 1;
        if entry.is_delivering {
            self.want(&name);
        }
        self.link_where(&name, |standing| standing == Standing::Linked);
        for (records, mark) in loading.appended {
            self.add_stored(name.clone(), records, mark);
        }
        for reply in loading.opens {
            self.open(name.clone(), reply);
        }
        for (from, frame) in loading.frames {
            self.handle_document_frame(from, &name, &frame);
        }
        self.wake(&name);
        for reply in loading.deletions {
            self.delete(name.clone(), reply);
        }
    }

    fn fail_loading(&mut self, name: &Name, error: &dyn Fn() -> RepoError) {
        tracing::error!(document = &**name, "{}", error());
        let Some(entry) = self.documents.get_mut(name) else {
            return;
        };
        self.delivering -= usize::from(mem::take(&mut entry.is_delivering));
        let residence = mem::take(&mut entry.residence);
        self.in_order(Job::Release(name.clone()));
        self.turn_all_away(name, Verdict::Unavailable);
        if let Residence::Loading(loading) = residence {
            for reply in loading.opens {
                drop(reply.send(Err(error())));
            }
            for reply in loading.deletions {
                self.delete(name.clone(), reply);
            }
        }
    }

    pub(super) fn add_stored(&mut self, name: Name, records: Vec<Vec<u8>>, mark: u64) {
        match self
            .documents
            .get_mut(&name)
            .map(|entry| &mut entry.residence)
        {
            Some(Residence::Loading(loading)) => loading.appended.push((records, mark)),
            Some(Residence::Running(running)) => {
                match running.saved.add_stored(&records, running.id) {
                    Ok(disputes) => {
                        // A snapshot must not replace a record that could not be read.
                        running.stored.mark = if running.stored.has_gap {
                            running.stored.mark
                        } else {
                            mark
                        };
                        running.stored.delta_bytes += records.iter().map(Vec::len).sum::<usize>();
                        for dispute in disputes {
                            running
                                .document
                                .handle_request(Request::Disputed(dispute), &Vec::new);
                        }
                    }
                    Err(error) => {
                        running.stored.has_gap = true;
                        let problem =
                            format!("another writer's record in `{name}` cannot be read: {error}");
                        self.routes
                            .report("store", &problem, self.started.elapsed());
                    }
                }
                self.wake(&name);
            }
            Some(Residence::Stored) | None => {}
        }
    }

    /// Unloads what has been idle for long, or is over the budget. Returns when to look again.
    pub(super) fn unload_idle(&mut self) -> Option<Duration> {
        let now = self.now();
        let mut passed = None;
        for _ in 0..LOOKS {
            let next = match &passed {
                None => self.idle.first(),
                Some(passed) => self.idle.range(passed..).find(|next| *next != passed),
            };
            let Some((used_at, name)) = next.cloned() else {
                break;
            };
            if self.idle_bytes <= self.settings.idle_bytes && now < used_at + IDLE_FOR {
                return Some(passed.map_or(used_at + IDLE_FOR, |_| now + LOOK_AGAIN));
            }
            if !self.unload(&name) {
                passed = Some((used_at, name));
            }
        }
        (!self.idle.is_empty()).then_some(now + LOOK_AGAIN)
    }

    /// Returns whether the document could leave.
    fn unload(&mut self, name: &Name) -> bool {
        let is_dirty = self.saving.is_dirty(name);
        let Some(entry) = self.documents.get_mut(name) else {
            return false;
        };
        let is_quiet = !entry.is_held() && entry.delivery().is_quiet;
        let is_saved =
            |running: &mut Running| !running.stored.is_saving && !running.queued.is_ready;
        if is_dirty || !is_quiet || !entry.running().is_some_and(is_saved) {
            return false;
        }
        // Each link is caught up, so only a change needs it again.
        for relation in entry.relations.values_mut() {
            if relation.standing == Standing::Linked {
                relation.standing = Standing::Same;
            }
        }
        if let Some(mut running) = self.take_running(name) {
            self.seal_later(name, &mut running);
        }
        true
    }

    /// Takes the document out of memory and out of every queue.
    fn take_running(&mut self, name: &Name) -> Option<Box<Running>> {
        let entry = self.documents.get_mut(name)?;
        entry.running()?;
        let Residence::Running(mut running) = mem::take(&mut entry.residence) else {
            return None;
        };
        self.delivering -= usize::from(mem::take(&mut entry.is_delivering));
        if entry.is_needless() {
            self.documents.remove(name);
        }
        self.stats.loaded_documents -= 1;
        self.requeue(name, mem::take(&mut running.queued), &Queued::default());
        self.in_order(Job::Release(name.clone()));
        Some(running)
    }

    pub(super) fn delete(&mut self, name: Name, answer: DeleteReply) {
        if let Some(entry) = self.documents.get_mut(&name) {
            if let Residence::Loading(loading) = &mut entry.residence {
                return loading.deletions.push(answer);
            }
            if entry.leases > 0 {
                return drop(answer.send(None));
            }
            self.unwant(&name);
            self.turn_all_away(&name, Verdict::NotAgreed);
            self.take_running(&name);
        }
        self.undelivered.remove(&name);
        self.saving.forget(&name);
        // If the document comes back, it must not repeat the names of the writes that are gone.
        self.id = ReplicaId::new(platform::random());
        let (reply, deleting) = oneshot::channel();
        self.after_commit(Job::Delete { name, reply });
        drop(answer.send(Some(deleting)));
    }
}
