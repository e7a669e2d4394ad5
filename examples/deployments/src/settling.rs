//! The second half of a simulation: the faults stop, and all must come to rest.

use std::{sync::atomic::Ordering, time::Duration};

use lattice_core::prelude::*;
use lattice_sync::repo::{Access, RepoError};
use tokio::time::{sleep, timeout};

use crate::{
    lock,
    notes::Notes,
    oracle::{SERVERS, Violation},
    shape::Role,
    world::{World, note_error},
};

/// Far longer than any back-off.
const AMPLE: Duration = Duration::from_secs(120);
/// Longer than any wait for the next look at a document's size.
const AGES: Duration = Duration::from_secs(15 * 60);

impl World {
    pub async fn settle(&mut self) -> Result<(), Violation> {
        self.heal().await;
        if self.shape.document_bytes.is_some() {
            self.check_limit()?;
        } else {
            self.check_delivery().await?;
        }
        for name in self.names() {
            self.converge(&name).await?;
        }
        self.close_all();
        self.check_quiet().await?;
        self.check_sizes()
    }

    fn close_all(&mut self) {
        for host in self.places.iter_mut().flat_map(|place| &mut place.host) {
            host.open.clear();
            host.calls.abort_all();
        }
    }

    async fn heal(&mut self) {
        tracing::info!("healing");
        for store in self.stores.iter().flatten() {
            let mut store = lock(store);
            (store.is_flaky, store.down_until, store.room) = (false, None, usize::MAX);
        }
        self.weather.is_calm.store(true, Ordering::Relaxed);
        self.start_and_connect_all().await;
        sleep(Duration::from_millis(self.rng.u64(..3000))).await;
        for user in 0..self.shape.users.len() {
            if self.shape.users[user].role == Role::Changing
                && lock(&self.access)[user] != Access::Write
            {
                self.set_access(user, Access::Write).await;
            }
        }
        // Delivery must not depend on a document being open.
        sleep(Duration::from_millis(self.rng.u64(..50))).await;
        self.close_all();
        sleep(AMPLE).await;
    }

    fn may_write(&self, place: usize) -> bool {
        (self.places[place].user).is_none_or(|user| self.shape.users[user].role != Role::Reader)
    }

    /// Whatever a writer's device has kept is in the servers' store, and the device knows that.
    async fn check_delivery(&mut self) -> Result<(), Violation> {
        let writers =
            (self.shape.servers..self.places.len()).filter(|place| self.may_write(*place));
        for place in writers.filter(|_| self.stores[SERVERS].is_some()) {
            let host = self.places[place]
                .host
                .as_ref()
                .expect("all have been started");
            let (store, user) = (self.places[place].store(), self.places[place].user);
            for name in self.names() {
                let oracle = &mut *self.oracle();
                let (kept, arrived) = (oracle.held(store, &name), oracle.ever_held(SERVERS, &name));
                let is_kept = |write: &crate::oracle::Write| match self.stores[store] {
                    Some(_) => write.user == user && !write.is_withdrawn && write.delta.leq(&kept),
                    None => write.host == host.number && !write.is_withdrawn,
                };
                let mut writes = oracle.writes.iter();
                if let Some(token) = writes
                    .position(|it| it.document == name && is_kept(it) && !it.delta.leq(&arrived))
                {
                    return Err(Violation::Undelivered(format!(
                        "write {token} to {name}, of place {place}"
                    )));
                }
            }
            match timeout(AMPLE, host.repo.undelivered()).await {
                Ok(Ok(names)) if names.iter().all(|name| !name.starts_with("notes/")) => {}
                Ok(Err(RepoError::Node(error))) => note_error(&self.oracle, &error),
                other => {
                    return Err(Violation::Undelivered(format!(
                        "place {place} lists {other:?}"
                    )));
                }
            }
        }
        self.verdict()
    }

    /// Each server holds its clients to the limit, and knows only later what the others have let in.
    fn check_limit(&mut self) -> Result<(), Violation> {
        let most = self.shape.document_bytes.unwrap_or(usize::MAX) * self.shape.servers * 5 / 4;
        for name in self.names() {
            let mut oracle = self.oracle();
            let size = oracle.held(SERVERS, &name).encode().len();
            // After a loss, a server that still has the document adds it to what has come since.
            if size > most && (self.shape.servers == 1 || oracle.losses(SERVERS, &name) == 0) {
                return Err(Violation::Bloated(format!(
                    "{name} has {size} bytes, over its limit"
                )));
            }
        }
        self.verdict()
    }

    /// Everyone opens the document, and must come to hold all that any store has. Then they empty it.
    async fn converge(&mut self, name: &str) -> Result<(), Violation> {
        self.close_all();
        let mut stored = Notes::bottom();
        let mut nodes = Vec::new();
        for place in 0..self.places.len() {
            if self.may_write(place) {
                stored.join_assign(&self.oracle().held(self.places[place].store(), name));
            }
            let node = self.open(place, name, true).await;
            self.verdict()?;
            nodes.push(
                node.ok_or_else(|| {
                    Violation::Diverged(format!("place {place} cannot open {name}"))
                })?,
            );
        }
        // A document over its limit takes nothing more until room has been made.
        for empties in [self.shape.document_bytes.is_some(), true] {
            for place in (0..nodes.len()).filter(|_| empties) {
                if self.may_write(place) {
                    self.write(place, name, &nodes[place], None, |_, padding| {
                        padding.len() > 100
                    });
                }
            }
            sleep(AMPLE).await;
            let agreed = nodes[0].state();
            self.oracle().check_shown(name, &agreed);
            self.verdict()?;
            for (place, node) in nodes.iter().enumerate() {
                let state = node.state();
                if !agreed.leq(&state) || self.may_write(place) && state != agreed {
                    let peers = node.engine().peers().await;
                    return Err(Violation::Diverged(format!(
                        "place {place} differs in {name}; its peers are {peers:?}"
                    )));
                }
            }
            if !stored.leq(&agreed) {
                return Err(Violation::Lost(format!("{name} lacks what a store had")));
            }
        }
        Ok(())
    }

    async fn check_quiet(&mut self) -> Result<(), Violation> {
        // A client offers a document that makes a server panic for as long as it has it.
        for host in self.places.iter().flat_map(|place| &place.host) {
            for name in ["touchy/0", "touchy/1"] {
                if let Err(RepoError::Node(error)) = host.repo.delete(name).await {
                    note_error(&self.oracle, &error);
                }
            }
        }
        let activity = || {
            let calls: u64 = self
                .stores
                .iter()
                .flatten()
                .map(|store| lock(store).calls)
                .sum();
            (self.weather.frames.load(Ordering::Relaxed), calls)
        };
        sleep(AGES).await;
        let before = activity();
        sleep(AMPLE).await;
        let (frames, calls) = activity();
        if (frames, calls) != before {
            let (frames, calls) = (frames - before.0, calls - before.1);
            return Err(Violation::NeverQuiet(format!(
                "{frames} frames and {calls} calls to stores in two minutes"
            )));
        }
        self.oracle().tally.count("frames", frames);
        self.verdict()
    }

    /// A store's size follows the state, and not its history.
    fn check_sizes(&mut self) -> Result<(), Violation> {
        for (number, store) in self.stores.iter().enumerate() {
            for name in self.names() {
                let needed = self.oracle().held(number, &name).encode().len();
                let bytes = store.as_ref().map_or(0, |store| lock(store).bytes(&name));
                if bytes > 3 * needed + (20 << 10) {
                    return Err(Violation::Bloated(format!(
                        "store {number} has {bytes} bytes for the {needed} of {name}"
                    )));
                }
            }
        }
        Ok(())
    }
}
