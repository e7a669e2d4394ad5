//! The first half of a simulation: people work, and anything goes wrong.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use lattice_core::prelude::*;
use lattice_sync::repo::{Access, RepoError};
use tokio::time::{Instant, sleep, timeout};

use crate::{
    lock,
    notes::{Notes, Touchy},
    oracle::{SERVERS, Violation, Write},
    shape::{Role, Trouble},
    store::Style,
    world::{World, note_error},
};

/// How long a user waits for a confirmation.
const PATIENCE: Duration = Duration::from_secs(5);

impl World {
    pub async fn make_trouble(&mut self) -> Result<(), Violation> {
        for _ in 0..self.shape.steps {
            let place = self.rng.usize(..self.places.len());
            let name = self
                .names()
                .swap_remove(self.rng.usize(..self.shape.documents));
            match self.rng.u8(..100) {
                0..30 => self.edit(place, &name).await,
                30..38 => drop(self.open(place, &name, true).await),
                38..46 => {
                    drop((self.places[place].host.as_mut()).map(|host| host.open.remove(&name)))
                }
                46..54 => self.flush(place, &name).await,
                54..64 => self.await_delivery(place, &name).await,
                64..68 => self.change_access().await,
                68..76 => self.start_and_connect_all().await,
                _ => {
                    if let Some(trouble) = self.rng.choice(&self.shape.troubles).copied() {
                        self.cause(trouble, place, &name).await;
                    }
                }
            }
            // Mostly so soon that the next step meets this one half done.
            let most = [1, 1, 5, 5, 30, 30, 300, 3000][self.rng.usize(..8)];
            sleep(Duration::from_millis(self.rng.u64(..most))).await;
            self.verdict()?;
        }
        Ok(())
    }

    async fn edit(&mut self, place: usize, name: &str) {
        let keeps = self.rng.u8(..3) == 0;
        let Some(node) = self.open(place, name, keeps).await else {
            return;
        };
        // The limit holds for clients only, and the size of the servers' documents is to show it.
        let is_limited = self.shape.document_bytes.is_some() && self.places[place].user.is_none();
        let most = if is_limited || self.rng.bool() {
            0
        } else {
            self.shape.padding
        };
        let (padding, mut rng) = (self.rng.usize(most / 2..=most), self.rng.fork());
        match self.rng.u8(..4) {
            // A removal of a disputed item may hit the wrong one.
            0 => self.write(place, name, &node, None, |_, padding| {
                padding != "disputed" && rng.bool()
            }),
            _ => self.write(place, name, &node, Some(padding), |_, _| false),
        }
    }

    fn losses(&self, store: usize) -> BTreeMap<String, u64> {
        let with_losses = |name: String| (name.clone(), self.oracle().losses(store, &name));
        self.names().into_iter().map(with_losses).collect()
    }

    async fn flush(&mut self, place: usize, name: &str) {
        let store = self.places[place].store();
        let (Some(node), true) = (
            self.open(place, name, false).await,
            self.stores[store].is_some(),
        ) else {
            return;
        };
        let (oracle, losses) = (Arc::clone(&self.oracle), self.losses(store));
        let host = self.places[place]
            .host
            .as_mut()
            .expect("it has just answered");
        // A flush covers all that is visible, whoever wrote it and whatever the store has lost since.
        let mut tokens = Vec::from_iter(node.state().tokens());
        tokens.extend(lock(&oracle).writes_of(host.number, Some(name)));
        host.calls.spawn(async move {
            match timeout(PATIENCE, node.flush()).await {
                Ok(Ok(())) => lock(&oracle).check_flushed(&tokens, store, &losses),
                Ok(Err(error)) => note_error(&oracle, &error),
                Err(_) => {}
            }
        });
    }

    /// The stores in which a write of `place` counts as delivered.
    pub fn destinations(&self, place: usize) -> Vec<usize> {
        match self.places[place].user {
            None if self.shape.servers_ask || self.stores[SERVERS].is_none() => {
                (1..self.stores.len()).collect()
            }
            _ => vec![SERVERS],
        }
    }

    async fn await_delivery(&mut self, place: usize, name: &str) {
        let node = match self.rng.bool() {
            true => self.open(place, name, false).await,
            false => None,
        };
        let (oracle, stores) = (Arc::clone(&self.oracle), self.destinations(place));
        let Some(host) = &mut self.places[place].host else {
            return;
        };
        let tokens = lock(&oracle).writes_of(host.number, node.as_ref().map(|_| name));
        let repo = host.repo.clone();
        host.calls.spawn(async move {
            let delivered = async {
                match &node {
                    Some(node) => Ok(node.engine().delivered().await?),
                    None => repo.delivered().await,
                }
            };
            match timeout(PATIENCE, delivered).await {
                Ok(Ok(())) => lock(&oracle).check_delivered(&tokens, &stores),
                Ok(Err(RepoError::Node(error))) => note_error(&oracle, &error),
                _ => {}
            }
        });
    }

    async fn change_access(&mut self) {
        let user = self.rng.usize(..self.shape.users.len());
        if self.shape.users[user].role == Role::Changing {
            let access =
                [Access::None, Access::Read, Access::Read, Access::Write][self.rng.usize(..4)];
            self.set_access(user, access).await;
        }
    }

    async fn cause(&mut self, trouble: Trouble, place: usize, name: &str) {
        tracing::info!(?trouble, place, name);
        let number = self.places[place].store();
        let store = self.stores[number].clone();
        let what = match (trouble, &store) {
            (Trouble::Crash, _) => {
                self.crash(place);
                "crashes"
            }
            (Trouble::Shutdown, _) => return self.shut_down(place).await,
            (Trouble::Cut, _) => {
                self.places[place].link = None;
                if self.rng.bool() {
                    self.connect(place);
                }
                "cuts"
            }
            (Trouble::Deletion, _) => return self.delete(place, name).await,
            (Trouble::Panic, _) => return self.provoke_panic(place).await,
            (Trouble::Dispute, _) => return self.plant_dispute(name),
            (_, None) => return,
            (Trouble::FlakyStore, Some(store)) => {
                lock(store).is_flaky ^= true;
                "store faults"
            }
            (Trouble::StoreOutage, Some(store)) => {
                lock(store).down_until =
                    Some(Instant::now() + Duration::from_millis(self.rng.u64(..3000)));
                "store faults"
            }
            (Trouble::FullStore, Some(store)) => {
                lock(store).room = [200, 2000, usize::MAX][self.rng.usize(..3)];
                "store faults"
            }
            (Trouble::Restore, Some(store)) if self.rng.bool() => return lock(store).back_up(),
            (Trouble::Restore, Some(store)) => {
                if lock(store).style != Style::Stream {
                    let hosts =
                        (0..self.places.len()).filter(|it| self.places[*it].store() == number);
                    Vec::from_iter(hosts)
                        .into_iter()
                        .for_each(|place| self.crash(place));
                }
                lock(store).restore();
                "restores"
            }
        };
        self.oracle().tally.count(what, 1);
    }

    async fn shut_down(&mut self, place: usize) {
        let store = self.places[place].store();
        let losses = self.losses(store);
        let Some(host) = &mut self.places[place].host else {
            return;
        };
        host.calls.abort_all();
        let outcome = timeout(10 * PATIENCE, host.repo.shutdown()).await;
        let mut oracle = lock(&self.oracle);
        match outcome {
            Ok(Ok(())) if self.stores[store].is_some() => {
                let tokens = oracle.writes_of(host.number, None);
                oracle.check_flushed(&tokens, store, &losses);
            }
            Ok(_) => {}
            Err(_) => oracle.report(Violation::NeverQuiet(format!(
                "place {place} does not shut down"
            ))),
        }
        drop(oracle);
        self.crash(place);
    }

    async fn delete(&mut self, place: usize, name: &str) {
        let Some(host) = &mut self.places[place].host else {
            return;
        };
        host.open.remove(name);
        let tokens = lock(&self.oracle).writes_of(host.number, Some(name));
        let withdraw = |is_withdrawn| {
            let writes = &mut lock(&self.oracle).writes;
            tokens
                .iter()
                .for_each(|token| writes[*token as usize].is_withdrawn = is_withdrawn);
        };
        withdraw(true);
        match host.repo.delete(name).await {
            Err(RepoError::InUse { .. }) => withdraw(false),
            _ => lock(&self.oracle).tally.count("deletions", 1),
        }
    }

    /// A client sends a number that the servers' type cannot bear.
    async fn provoke_panic(&mut self, place: usize) {
        let name = format!("touchy/{}", self.rng.u8(..2));
        let number = [1, 2, Touchy::UNREADABLE, Touchy::INCOMPARABLE][self.rng.usize(..4)];
        let Some(host) = self.places[place]
            .user
            .and(self.places[place].host.as_ref())
        else {
            return;
        };
        if let Ok(node) = host.repo.open::<GSet<u8>>(name).await {
            node.insert(number);
            self.oracle().tally.count("provocations", 1);
        }
    }

    /// Two records of a shared store give one dot to two items, as after a copy of a whole machine.
    fn plant_dispute(&mut self, name: &str) {
        let Some(store) = self.stores[SERVERS]
            .clone()
            .filter(|it| lock(it).style == Style::Stream)
        else {
            return;
        };
        let id = ReplicaId::new(self.rng.u64(..));
        let twins = [(); 2].map(|()| {
            let mut oracle = self.oracle();
            let mut delta = Notes::bottom();
            delta
                .items
                .insert(id, (oracle.next_token(), "disputed".into()));
            oracle.note_write(Write {
                document: name.into(),
                delta: delta.clone(),
                host: 0,
                user: None,
                dot: None,
                is_allowed: true,
                is_withdrawn: false,
            });
            delta
        });
        lock(&store).plant(name, &twins);
        self.oracle().tally.count("disputes", 1);
    }
}
