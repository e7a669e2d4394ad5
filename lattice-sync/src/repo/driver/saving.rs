//! Commits the changes of many documents together, one commit at a time.

use std::{collections::BTreeSet, mem, time::Duration};

use super::{
    RepoDriver,
    encoding::{Encoded, Unencoded},
    entry::{DocumentEntry, Running, Standing},
    orders::Order,
};
use crate::{
    PeerId,
    library::{Job, Name, News, RecordChange, Reply, Seal},
    node::NodeError,
    platform,
};

/// How long a commit waits for more writes to join it, unless a `flush` is waiting.
const LINGER: Duration = Duration::from_millis(10);
/// The least time between attempts on a store that refuses.
const RETRY: Duration = Duration::from_millis(250);
/// Fewer δs than this are not worth a snapshot.
const MIN_DELTA_BYTES: usize = 4 << 10;

#[derive(Default)]
pub(super) struct Saving {
    dirty: BTreeSet<Name>,
    /// Of documents that have been unloaded.
    seals: Vec<RecordChange>,
    /// Jobs that must follow the next commit.
    later_jobs: Vec<Job>,
    confirmations: Vec<Confirmation>,
    due_at: Option<Duration>,
    not_before: Duration,
    commit: Option<Commit>,
    /// Why the latest commit left something unsaved.
    failure: Option<NodeError>,
}

/// The commit that is being encoded or written.
#[derive(Default)]
struct Commit {
    receipts: Vec<Receipt>,
    later_jobs: Vec<Job>,
    confirmations: Vec<Confirmation>,
}

/// A peer waits to hear that a commit has saved these documents.
struct Confirmation {
    peer: PeerId,
    ticket: u64,
    names: Vec<Name>,
}

/// What to tell a document about its part of a commit.
struct Receipt {
    name: Name,
    changes: u64,
    compactions: Vec<Reply<()>>,
    is_undelivered: bool,
    is_snapshot: bool,
    /// The size of its record, if it has one, or why that could not be encoded.
    record: Result<Option<usize>, NodeError>,
}

impl Saving {
    pub(super) fn add(&mut self, name: &Name, is_urgent: bool, now: Duration) {
        if !self.dirty.contains(name) {
            self.dirty.insert(name.clone());
        }
        self.hurry(if is_urgent { now } else { now + LINGER });
    }

    fn hurry(&mut self, at: Duration) {
        self.due_at = Some(self.due_at.map_or(at, |due| due.min(at)));
    }

    pub(super) fn is_dirty(&self, name: &Name) -> bool {
        self.dirty.contains(name)
    }

    pub(super) fn forget(&mut self, name: &Name) {
        self.dirty.remove(name);
    }

    pub(super) fn deadline(&self) -> Option<Duration> {
        let due_at = self.due_at.filter(|_| self.commit.is_none())?;
        Some(due_at.max(self.not_before))
    }
}

impl RepoDriver {
    /// Has the store do `job` once it has all that has been written so far.
    pub(super) fn after_commit(&mut self, job: Job) {
        self.saving.later_jobs.push(job);
        self.saving.hurry(Duration::ZERO);
    }

    /// Has the store do `job` now, but not before one that was asked for earlier.
    pub(super) fn in_order(&mut self, job: Job) {
        let saving = &mut self.saving;
        match &mut saving.commit {
            _ if !saving.later_jobs.is_empty() => saving.later_jobs.push(job),
            Some(commit) if !commit.later_jobs.is_empty() => commit.later_jobs.push(job),
            // If the store has ended, the driver hears of it and stops.
            _ => drop(self.wiring.jobs.send(job)),
        }
    }

    /// Confirms `ticket` to `peer` once the store has all that these documents hold now.
    pub(super) fn confirm_once_saved(&mut self, peer: PeerId, ticket: u64, names: Vec<Name>) {
        let mut is_any_dirty = false;
        let mut is_any_saving = false;
        for name in &names {
            self.notice_changes(name);
            let running = self
                .documents
                .get_mut(name)
                .and_then(DocumentEntry::running);
            is_any_saving |= running.is_some_and(|running| running.stored.is_saving);
            is_any_dirty |= self.saving.is_dirty(name);
        }
        let confirmation = Confirmation {
            peer,
            ticket,
            names,
        };
        match &mut self.saving.commit {
            _ if is_any_dirty => self.saving.confirmations.push(confirmation),
            Some(commit) if is_any_saving => commit.confirmations.push(confirmation),
            _ => _ = self.confirm(peer, ticket),
        }
    }

    /// For a document that is leaving memory, and is saved.
    pub(super) fn seal_later(&mut self, name: &Name, running: &mut Running) {
        if let Some((_, seal)) = seal_of(running) {
            self.saving.seals.push(RecordChange {
                name: name.clone(),
                type_version: running.type_version,
                record: None,
                seal: Some(seal),
                is_undelivered: running.stored.is_undelivered,
            });
            self.saving.hurry(self.started.elapsed() + LINGER);
        }
    }

    pub(super) fn commit_if_due(&mut self) {
        if self
            .saving
            .deadline()
            .is_some_and(|deadline| deadline <= self.now())
        {
            let unencoded = self.begin_commit(false);
            let orders = self.wiring.orders.clone();
            let encode = move || unencoded.into_iter().map(Unencoded::encode).collect();
            platform::offload(move || orders.send(Order::Encoded(encode())));
        }
    }

    fn begin_commit(&mut self, is_last: bool) -> Vec<Unencoded> {
        let as_unencoded = |change| Unencoded {
            change,
            encoding: None,
            covers: None,
            receipt: None,
        };
        // First, since such a document may be back already, with a record that voids its seal.
        let mut unencoded = Vec::from_iter(self.saving.seals.drain(..).map(as_unencoded));
        let mut commit = Commit {
            later_jobs: mem::take(&mut self.saving.later_jobs),
            confirmations: mem::take(&mut self.saving.confirmations),
            receipts: Vec::new(),
        };
        self.saving.due_at = None;
        for name in mem::take(&mut self.saving.dirty) {
            unencoded.extend(self.take_unencoded(name, is_last, &mut commit.receipts));
        }
        self.saving.commit = Some(commit);
        unencoded
    }

    fn take_unencoded(
        &mut self,
        name: Name,
        is_last: bool,
        receipts: &mut Vec<Receipt>,
    ) -> Option<Unencoded> {
        let running = self.documents.get_mut(&name)?.running()?;
        let seal = is_last.then(|| seal_of(running)).flatten();
        let stored = &running.stored;
        // A snapshot is due when the δs have cost as much, which keeps a write at O(δ) on average.
        // Near the limit it is due sooner, so that the size that peers are held to is the true one.
        let is_full = stored.bytes() > self.settings.limits.document_bytes / 2;
        let allowed = stored.snapshot_bytes / if is_full { 8 } else { 1 };
        let is_due = stored.delta_bytes > allowed.max(MIN_DELTA_BYTES)
            || stored.is_too_full && stored.may_have_shrunk;
        let taken = running.saved.take(stored.needs_snapshot || is_due);
        running.stored.is_saving = true;
        running.stored.may_have_shrunk &= !taken.is_snapshot;
        // Only now, so that no write is saved without the note that it is undelivered.
        self.notice_changes(&name);
        let is_undelivered = self.undelivered.contains(&name);
        let running = self.documents.get_mut(&name)?.running()?;
        running.stored.needs_snapshot = false;
        receipts.push(Receipt {
            name: name.clone(),
            changes: taken.changes,
            compactions: taken.compactions,
            is_undelivered,
            is_snapshot: taken.is_snapshot,
            record: Ok(None),
        });
        let seal = seal
            .filter(|(growth, _)| *growth == running.growth)
            .map(|(_, seal)| seal);
        let is_idle = seal.is_none() && is_undelivered == running.stored.is_undelivered;
        (taken.encoding.is_some() || !is_idle).then(|| Unencoded {
            change: RecordChange {
                name,
                type_version: running.type_version,
                record: None,
                seal,
                is_undelivered,
            },
            encoding: taken.encoding,
            covers: taken.is_snapshot.then_some(running.stored.mark),
            receipt: Some(receipts.len() - 1),
        })
    }

    /// A document that cannot be encoded fails alone.
    pub(super) fn send_commit(&mut self, encoded: Vec<Encoded>) {
        let Some(commit) = &mut self.saving.commit else {
            return;
        };
        let mut changes = Vec::new();
        for Encoded { change, receipt } in encoded {
            if let Some(receipt) = receipt {
                let size = |change: &RecordChange| {
                    change.record.as_ref().map(|record| record.bytes().len())
                };
                commit.receipts[receipt].record = change.as_ref().map(size).map_err(Clone::clone);
            }
            changes.extend(change);
        }
        for job in [Job::Commit(changes)]
            .into_iter()
            .chain(commit.later_jobs.drain(..))
        {
            drop(self.wiring.jobs.send(job));
        }
    }

    pub(super) fn finish_commit(&mut self, outcome: Result<(), NodeError>) {
        let now = self.now();
        let was_failing = self.saving.failure.take().is_some();
        if outcome.is_err() {
            self.saving.not_before = now + RETRY;
        }
        let commit = self.saving.commit.take().unwrap_or_default();
        let mut failed = BTreeSet::new();
        for receipt in commit.receipts {
            let record = outcome.clone().and(receipt.record.clone());
            let entry = self.documents.get_mut(&receipt.name);
            // A document that has been deleted meanwhile is not the one that was saved.
            let Some(running) = entry
                .and_then(DocumentEntry::running)
                .filter(|it| it.stored.is_saving)
            else {
                continue;
            };
            running.stored.is_saving = false;
            match &record {
                Ok(size) => {
                    let bytes_before = running.stored.bytes();
                    note_saved(running, &receipt, *size);
                    let has_shrunk = running.stored.bytes() < bytes_before;
                    if has_shrunk && mem::take(&mut running.stored.is_too_full) {
                        // Linking again lets the peers send what had no room.
                        self.link_where(&receipt.name, |standing| standing == Standing::Linked);
                    }
                }
                Err(error) => {
                    failed.insert(receipt.name.clone());
                    // The δ is gone, and the commit may or may not have happened.
                    running.stored.needs_snapshot |= !matches!(receipt.record, Ok(None));
                    running.saved.note_failure(receipt.changes, error.clone());
                    self.saving.dirty.insert(receipt.name.clone());
                    self.saving.hurry(now + RETRY);
                    self.saving.failure = Some(error.clone());
                }
            }
            for reply in receipt.compactions {
                let _ = reply.send(record.clone().map(drop));
            }
        }
        for waiting in commit.confirmations {
            let is_connected = self.remotes.contains_key(&waiting.peer);
            if is_connected && waiting.names.iter().any(|name| failed.contains(name)) {
                self.saving.confirmations.push(waiting);
            } else {
                self.confirm(waiting.peer, waiting.ticket);
            }
        }
        match &self.saving.failure {
            Some(error) => _ = self.routes.report("store", &error.to_string(), now),
            None if was_failing => self.routes.resolve("store"),
            None => {}
        }
    }

    /// Stops every document, and saves and seals it.
    pub(super) async fn save_last(&mut self) -> Result<(), NodeError> {
        self.await_commit().await?;
        for (name, entry) in &mut self.documents {
            if let Some(running) = entry.running() {
                running.document.stop();
                self.saving.dirty.insert(name.clone());
            }
        }
        let unencoded = self.begin_commit(true);
        self.send_commit(unencoded.into_iter().map(Unencoded::encode).collect());
        self.await_commit().await?;
        self.saving.failure.take().map_or(Ok(()), Err)
    }

    async fn await_commit(&mut self) -> Result<(), NodeError> {
        while self.saving.commit.is_some() {
            tokio::select! {
                Some(order) = self.wiring.order_inbox.recv() => {
                    if let Order::Encoded(encoded) = order {
                        self.send_commit(encoded);
                    }
                }
                news = self.wiring.news.recv() => {
                    if let News::Committed(outcome) = news.ok_or(NodeError::Stopped)? {
                        self.finish_commit(outcome);
                    }
                }
            }
        }
        Ok(())
    }
}

/// With the growth that it is of. `None` if the store's seal is as good.
fn seal_of(running: &mut Running) -> Option<(u64, Seal)> {
    if running.stored.is_sealed && running.saved.marks().growth == running.growth {
        return None;
    }
    let (growth, cursors) = running.document.last_cursors();
    let (_, fingerprint) = running.fingerprint();
    Some((
        growth,
        Seal {
            fingerprint,
            cursors,
        },
    ))
}

fn note_saved(running: &mut Running, receipt: &Receipt, size: Option<usize>) {
    let stored = &mut running.stored;
    stored.is_undelivered = receipt.is_undelivered;
    match size {
        Some(size) if receipt.is_snapshot => {
            stored.snapshot_bytes = size;
            stored.delta_bytes = 0;
        }
        Some(size) => stored.delta_bytes += size,
        None => {}
    }
    stored.is_sealed &= size.is_none();
    running
        .saved
        .note_saved(receipt.changes, stored.bytes() as u64);
}
