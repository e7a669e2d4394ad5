//! IndexedDB's requests and transactions, as futures.

use std::time::Duration;

use js_sys::{Array, Object, Reflect};
use tokio::sync::mpsc;
use wasm_bindgen::prelude::*;
use web_sys::{EventTarget, IdbDatabase, IdbFactory, IdbObjectStore, IdbRequest, IdbTransaction};

use super::error::{IndexedDbErrorKind as Kind, kind_of};
use crate::{browser::listener::EventListener, platform};

const FORMAT: u32 = 1;
/// An open that waits behind another page's blocked one is told nothing, so only time shows it.
const OPENING_PATIENCE: Duration = Duration::from_secs(10);

/// `[document, number]` to a record. Numbers rise across all documents and tabs.
pub(super) const RECORDS: &str = "records";
/// A document to the version of its type.
pub(super) const DOCUMENTS: &str = "documents";
/// `[document, tab]` to the number of that tab's latest record, while no peer is known to have it.
pub(super) const UNDELIVERED: &str = "undelivered";
/// `"last"` to the number of the latest record.
pub(super) const COUNTERS: &str = "counters";
const STORES: [&str; 4] = [RECORDS, DOCUMENTS, UNDELIVERED, COUNTERS];

#[wasm_bindgen]
extern "C" {
    /// A database, for the one method that web-sys has only among its unstable ones.
    type WithOptions;

    #[wasm_bindgen(method, catch)]
    fn transaction(
        this: &WithOptions,
        stores: &Array,
        mode: &str,
        options: &Object,
    ) -> Result<IdbTransaction, JsValue>;
}

/// Listens for two events from now on, and tells whether `good` came first.
fn first_of(
    target: &EventTarget,
    good: &'static str,
    bad: &'static str,
) -> impl Future<Output = bool> + use<> {
    let (sender, mut outcome) = mpsc::unbounded_channel();
    let listeners = [(good, true), (bad, false)].map(|(event, is_good)| {
        let sender = sender.clone();
        EventListener::new(target, event, move |_| _ = sender.send(is_good))
    });
    async move {
        let _listeners = listeners;
        outcome.recv().await == Some(true)
    }
}

fn failure(error: Option<web_sys::DomException>) -> Kind {
    error.map_or(Kind::Closed, |error| kind_of(error.into()))
}

/// The result of a request. Awaiting it keeps its transaction alive, and awaiting anything else would not.
pub(super) async fn result_of(request: Result<IdbRequest, JsValue>) -> Result<JsValue, Kind> {
    let request = request.map_err(kind_of)?;
    if first_of(&request, "success", "error").await {
        request.result().map_err(kind_of)
    } else {
        Err(failure(request.error().map_err(kind_of)?))
    }
}

pub(super) struct Database {
    connection: IdbDatabase,
    _on_version_change: EventListener,
}

impl Database {
    pub(super) async fn open(name: &str) -> Result<Self, Kind> {
        let factory = Reflect::get(&js_sys::global(), &"indexedDB".into()).map_err(kind_of)?;
        let factory: IdbFactory = factory.dyn_into().map_err(|_| Kind::Denied)?;
        let request = IdbRequest::from(factory.open_with_u32(name, FORMAT).map_err(kind_of)?);
        let (reply, opened) = tokio::sync::oneshot::channel();
        // A request cannot be withdrawn. If it goes through late, it must still make the stores, and close.
        wasm_bindgen_futures::spawn_local(async move {
            drop(reply.send(Self::finish_opening(request).await))
        });
        let opened = platform::within(OPENING_PATIENCE, opened).await;
        opened.and_then(Result::ok).unwrap_or(Err(Kind::Blocked))
    }

    async fn finish_opening(request: IdbRequest) -> Result<Self, Kind> {
        let upgrading = request.clone();
        let _on_upgrade = EventListener::new(&request, "upgradeneeded", move |_| {
            // A store that is missing after this is reported below.
            if let Ok(new) = upgrading.result().map(IdbDatabase::unchecked_from_js) {
                STORES
                    .iter()
                    .for_each(|store| _ = new.create_object_store(store));
            }
        });
        let connection: IdbDatabase = result_of(Ok(request)).await?.unchecked_into();
        // Holding on would block the page that deletes or upgrades the database.
        let closing = connection.clone();
        let database = Self {
            _on_version_change: EventListener::new(&connection, "versionchange", move |_| {
                closing.close()
            }),
            connection,
        };
        let stores = database.connection.object_store_names();
        if !STORES.iter().all(|store| stores.contains(store)) {
            return Err(Kind::Foreign);
        }
        Ok(database)
    }

    /// Runs `work` on one snapshot of all the stores.
    pub(super) async fn read<R>(
        &self,
        work: impl AsyncFnOnce(&Transaction) -> Result<R, Kind>,
    ) -> Result<R, Kind> {
        self.transact("readonly", work).await
    }

    /// Runs `work` while no other tab writes. All of it is on the disk when this succeeds, and otherwise none.
    pub(super) async fn write<R>(
        &self,
        work: impl AsyncFnOnce(&Transaction) -> Result<R, Kind>,
    ) -> Result<R, Kind> {
        self.transact("readwrite", work).await
    }

    async fn transact<R>(
        &self,
        mode: &str,
        work: impl AsyncFnOnce(&Transaction) -> Result<R, Kind>,
    ) -> Result<R, Kind> {
        // By default a browser confirms a transaction before the disk has it.
        let options = Object::new();
        Reflect::set(&options, &"durability".into(), &"strict".into()).map_err(kind_of)?;
        let stores = Array::from_iter(STORES.map(JsValue::from));
        let connection: &WithOptions = self.connection.unchecked_ref();
        let transaction = Transaction(
            connection
                .transaction(&stores, mode, &options)
                .map_err(kind_of)?,
        );
        let completed = first_of(&transaction.0, "complete", "abort");

        let outcome = work(&transaction).await;
        if outcome.is_err() {
            // It fails if the browser has aborted first.
            let _ = transaction.0.abort();
        }
        match (completed.await, transaction.0.error(), outcome) {
            (true, _, outcome) | (false, None, outcome @ Err(_)) => outcome,
            // The browser's reason is the cause, and a failed request only its effect.
            (false, reason, _) => Err(failure(reason)),
        }
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        self.connection.close();
    }
}

pub(super) struct Transaction(IdbTransaction);

impl Transaction {
    fn store(&self, name: &str) -> Result<IdbObjectStore, Kind> {
        self.0.object_store(name).map_err(kind_of)
    }

    pub(super) async fn number(&self, store: &str, key: &JsValue) -> Result<Option<u64>, Kind> {
        let value = result_of(self.store(store)?.get(key)).await?;
        (!value.is_undefined())
            .then(|| to_number(&value))
            .transpose()
    }

    /// The keys within `range`, or all for `undefined`, ascending.
    pub(super) async fn keys(&self, store: &str, range: &JsValue) -> Result<Array, Kind> {
        let keys = result_of(self.store(store)?.get_all_keys_with_key(range)).await?;
        Ok(keys.unchecked_into())
    }

    /// The same keys, each with its value.
    pub(super) async fn entries(
        &self,
        store: &str,
        range: &JsValue,
    ) -> Result<Vec<(JsValue, JsValue)>, Kind> {
        let keys = self.keys(store, range).await?;
        let values = result_of(self.store(store)?.get_all_with_key(range)).await?;
        Ok(keys
            .into_iter()
            .zip(values.unchecked_into::<Array>())
            .collect())
    }

    /// Needs no waiting: if it fails, so does the transaction.
    pub(super) fn put(&self, store: &str, key: &JsValue, value: &JsValue) -> Result<(), Kind> {
        (self.store(store)?.put_with_key(value, key))
            .map(drop)
            .map_err(kind_of)
    }

    /// Takes a key or a range, and needs no waiting either.
    pub(super) fn delete(&self, store: &str, keys: &JsValue) -> Result<(), Kind> {
        self.store(store)?.delete(keys).map(drop).map_err(kind_of)
    }
}

/// JavaScript's numbers are exact up to 2^53, which no count of records reaches.
pub(super) fn from_number(number: u64) -> JsValue {
    JsValue::from_f64(number as f64)
}

pub(super) fn to_number(value: &JsValue) -> Result<u64, Kind> {
    let number = value.as_f64().filter(|number| (0.0..2e15).contains(number));
    number.map(|number| number as u64).ok_or(Kind::Foreign)
}
