//! Opening a connection, and making or upgrading the database on the way.

use std::{sync::Arc, time::Duration};

use js_sys::Reflect;
use tokio::sync::{Notify, mpsc, oneshot};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::spawn_local;
use web_sys::{IdbDatabase, IdbFactory, IdbRequest};

use super::{
    error::{IndexedDbErrorKind as Kind, kind_of},
    transaction::{Mode, STORES, Transaction, result_of},
};
use crate::{browser::listener::EventListener, platform};

/// The database's version is its format. A new one has format 1, which tabs of version 0.2 can share.
const LATEST_FORMAT: u32 = 2;
/// An open that waits behind another page's blocked one is told nothing, so only time shows it.
const OPENING_PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Goal {
    /// Opens the database as it is, or makes it.
    Create,
    /// Opens it as it is, and fails with `Closed` if it is gone.
    Reopen,
    /// The same, but raises it to the latest format.
    Upgrade,
}

pub(super) struct Connection {
    database: IdbDatabase,
    _listeners: [EventListener; 2],
}

impl Connection {
    /// `closed` is told if the browser closes the connection.
    pub(super) async fn open(name: &str, goal: Goal, closed: &Arc<Notify>) -> Result<Self, Kind> {
        let factory = Reflect::get(&js_sys::global(), &"indexedDB".into()).map_err(kind_of)?;
        let factory: IdbFactory = factory.dyn_into().map_err(|_| Kind::Denied)?;
        let request = match goal {
            Goal::Create | Goal::Reopen => factory.open(name),
            Goal::Upgrade => factory.open_with_u32(name, LATEST_FORMAT),
        };
        let opening = Self::finish_opening(request.map_err(kind_of)?.into(), goal, closed.clone());
        let (reply, opened) = oneshot::channel();
        // A request cannot be withdrawn. If it goes through late, it must still make the stores, and close.
        spawn_local(async move { drop(reply.send(opening.await)) });
        let opened = platform::within(OPENING_PATIENCE, opened).await;
        opened.and_then(Result::ok).unwrap_or(Err(Kind::Blocked))
    }

    async fn finish_opening(
        request: IdbRequest,
        goal: Goal,
        closed: Arc<Notify>,
    ) -> Result<Self, Kind> {
        let (refuse, mut refusal) = mpsc::unbounded_channel();
        let upgrading = request.clone();
        let _on_upgrade = EventListener::new(&request, "upgradeneeded", move |_| {
            if let (Err(kind), Some(change)) = (prepare(&upgrading, goal), upgrading.transaction())
            {
                let _ = (refuse.send(kind), change.abort());
            }
        });
        let opened = result_of(Ok(request)).await;
        let opened = opened.map_err(|aborted| refusal.try_recv().unwrap_or(aborted))?;
        let database: IdbDatabase = opened.unchecked_into();

        let closing = database.clone();
        let _listeners = [
            // Holding on would block the page that deletes or upgrades the database.
            EventListener::new(&database, "versionchange", move |_| closing.close()),
            EventListener::new(&database, "close", move |_| closed.notify_one()),
        ];
        let connection = Self {
            database,
            _listeners,
        };
        if connection.database.version() > LATEST_FORMAT.into() || !has_stores(&connection.database)
        {
            return Err(Kind::Foreign);
        }
        Ok(connection)
    }

    pub(super) fn is_latest(&self) -> bool {
        self.database.version() == f64::from(LATEST_FORMAT)
    }

    pub(super) fn begin(&self, mode: Mode) -> Result<Transaction, Kind> {
        Transaction::begin(&self.database, mode)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.database.close();
    }
}

fn has_stores(database: &IdbDatabase) -> bool {
    let stores = database.object_store_names();
    STORES.iter().all(|store| stores.contains(store))
}

/// Runs while the browser makes the database or raises its version. Both formats have the same stores.
fn prepare(request: &IdbRequest, goal: Goal) -> Result<(), Kind> {
    let database: IdbDatabase = request.result().map_err(kind_of)?.unchecked_into();
    if goal == Goal::Create {
        for store in STORES {
            database.create_object_store(store).map_err(kind_of)?;
        }
    }
    has_stores(&database).then_some(()).ok_or(Kind::Closed)
}
