//! One of the tabs that share a database.

use std::slice;

use lattice_core::ReplicaId;
use wasm_bindgen::JsCast;
use web_sys::{BroadcastChannel, MessageEvent};

use super::{
    database::Database,
    error::{IndexedDbErrorKind as Kind, kind_of},
    ids::{self, Lease},
    logs,
};
use crate::{
    browser::listener::EventListener,
    platform,
    storage::{Change, Feed, Opened, Opening, Span, Tail},
};

pub(super) struct Tab {
    pub(super) database: Database,
    /// On it the tabs tell each other what documents they have written to.
    channel: BroadcastChannel,
    _on_message: EventListener,
    feed: Feed,
    /// While a later page may be given this one's id.
    lease: Option<Lease>,
}

impl Tab {
    pub(super) async fn open(name: String, host: Opening) -> Result<(Self, Opened), Kind> {
        let channel = BroadcastChannel::new(&format!("lattice/{name}")).map_err(kind_of)?;
        let feed = host.feed.clone();
        let _on_message = EventListener::new(&channel, "message", move |message| {
            if let Some(name) = message.unchecked_into::<MessageEvent>().data().as_string() {
                feed.changed(&name);
            }
        });
        let mut tab = Self {
            database: Database::open(name, host.feed.clone()).await?,
            feed: host.feed,
            channel,
            _on_message,
            lease: None,
        };
        let mut id = None;
        if host.reuses_id {
            tab.lease = match ids::lease(&mut tab.database).await {
                // The page must start all the same, or the user could not make room.
                Err(Kind::Full) => None,
                lease => lease?,
            };
            if tab.lease.is_none() {
                tab.feed.retire_id();
            }
            let number = tab.lease.as_ref().map_or_else(platform::random, Lease::id);
            id = Some(ReplicaId::new(number));
        }
        let is_shared = true;
        Ok((tab, Opened { is_shared, id }))
    }

    pub(super) async fn read(&mut self, name: &str, held: Option<Span>) -> Result<Tail, Kind> {
        let read = async |transaction: &_| logs::read(transaction, name, held).await;
        let mut tail = self.database.read(read).await?;
        if self.lease.is_some() {
            // Without an era the host would write as the bare id, which an earlier page may have done.
            tail.era.get_or_insert_with(platform::random);
        }
        Ok(tail)
    }

    /// One outcome for each change, or one error for all.
    pub(super) async fn commit(
        &mut self,
        changes: &[Change],
    ) -> Result<Vec<Result<Tail, Kind>>, Kind> {
        match self.commit_together(changes).await {
            Ok(tails) => Ok(tails.into_iter().map(Ok).collect()),
            Err(kind @ (Kind::Blocked | Kind::Closed | Kind::Denied)) => Err(kind),
            Err(kind) if changes.len() == 1 => Err(kind),
            // One document may be migrated, damaged or too large, and must not hold up the others.
            Err(_) => {
                let mut outcomes = Vec::new();
                for change in changes {
                    let tails = self.commit_together(slice::from_ref(change)).await;
                    outcomes.push(tails.map(|mut tails| tails.remove(0)));
                }
                Ok(outcomes)
            }
        }
    }

    async fn commit_together(&mut self, changes: &[Change]) -> Result<Vec<Tail>, Kind> {
        let commit = async |transaction: &_| logs::commit(transaction, changes).await;
        let outcome = self.database.write(commit).await;
        if matches!(outcome, Err(Kind::Full | Kind::Closed)) {
            self.retire_id().await;
        }
        let tails = outcome?;
        for (change, tail) in changes.iter().zip(&tails) {
            if change.record.is_some() && !tail.is_whole {
                // A tab that misses this reads the record with the next one, or with its own commit.
                let _ = self.channel.post_message(&(*change.name).into());
            }
        }
        Ok(tails)
    }

    pub(super) async fn delete(&mut self, name: &str) -> Result<(), Kind> {
        let mut delete = async |is_full| {
            let write = self.database.write(async |transaction| {
                logs::delete(transaction, name)?;
                // A full database takes no new value, and deleting is how room is made.
                if is_full {
                    ids::end_all_eras(transaction)
                } else {
                    ids::end_era(transaction, name).await
                }
            });
            write.await
        };
        match delete(false).await {
            Err(Kind::Full) => delete(true).await,
            outcome => outcome,
        }
    }

    /// While its id lasts, the host sends only what is saved. It is better to lose the id than the writes.
    async fn retire_id(&mut self) {
        if let Some(id) = self.lease.as_ref().map(Lease::id)
            && (self.database.is_gone() || ids::forget(&mut self.database, id).await.is_ok())
        {
            tracing::debug!(
                id,
                "the database cannot save, so the id ends with this page"
            );
            self.lease = None;
            self.feed.retire_id();
        }
    }

    pub(super) async fn release_id(&mut self) {
        if let Some(lease) = self.lease.take() {
            lease.release().await;
        }
    }
}

impl Drop for Tab {
    fn drop(&mut self) {
        self.channel.close();
    }
}
