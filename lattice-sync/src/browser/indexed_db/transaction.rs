//! IndexedDB's requests and transactions, as futures, and the shapes of keys and numbers.

use std::ops::RangeInclusive;

use js_sys::{Array, Object, Reflect};
use tokio::sync::mpsc;
use wasm_bindgen::prelude::*;
use web_sys::{
    DomException, EventTarget, IdbDatabase, IdbKeyRange, IdbObjectStore, IdbRequest, IdbTransaction,
};

use super::error::{IndexedDbErrorKind as Kind, kind_of};
use crate::{browser::listener::EventListener, platform};

/// `[document, number]` to a record. Numbers rise across all documents and tabs.
pub(super) const RECORDS: &str = "records";
/// A document to the version of its type.
pub(super) const DOCUMENTS: &str = "documents";
/// `[document, any number]` to the record that a mark is as of.
pub(super) const UNDELIVERED: &str = "undelivered";
/// What belongs to no one document: the latest record's number, the database's birth, eras and ids.
pub(super) const COUNTERS: &str = "counters";
pub(super) const STORES: [&str; 4] = [RECORDS, DOCUMENTS, UNDELIVERED, COUNTERS];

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

/// Listens for one of two events, from when it is made.
struct Ending {
    is_good: mpsc::UnboundedReceiver<bool>,
    _listeners: [EventListener; 2],
}

impl Ending {
    fn of(target: &EventTarget, good: &'static str, bad: &'static str) -> Self {
        let (sender, is_good) = mpsc::unbounded_channel();
        let _listeners = [(good, true), (bad, false)].map(|(event, is_good)| {
            let sender = sender.clone();
            EventListener::new(target, event, move |_| _ = sender.send(is_good))
        });
        Self {
            is_good,
            _listeners,
        }
    }

    async fn went_well(mut self) -> bool {
        self.is_good.recv().await == Some(true)
    }
}

fn failure(error: Option<DomException>) -> Kind {
    kind_of(error.into())
}

/// The result of a request. Awaiting it keeps its transaction alive, and awaiting anything else would not.
pub(super) async fn result_of(request: Result<IdbRequest, JsValue>) -> Result<JsValue, Kind> {
    let request = request.map_err(kind_of)?;
    if Ending::of(&request, "success", "error").went_well().await {
        request.result().map_err(kind_of)
    } else {
        Err(failure(request.error().map_err(kind_of)?))
    }
}

#[derive(Clone, Copy)]
pub(super) enum Mode {
    Read,
    Write,
}

/// It spans all the stores.
pub(super) struct Transaction {
    inner: IdbTransaction,
    ending: Ending,
}

impl Transaction {
    pub(super) fn begin(database: &IdbDatabase, mode: Mode) -> Result<Self, Kind> {
        let mode = match mode {
            Mode::Read => "readonly",
            Mode::Write => "readwrite",
        };
        // By default a browser confirms a transaction before the disk has it.
        let options = Object::new();
        Reflect::set(&options, &"durability".into(), &"strict".into()).map_err(kind_of)?;
        let stores = Array::from_iter(STORES.map(JsValue::from));
        let database: &WithOptions = database.unchecked_ref();
        let inner = (database.transaction(&stores, mode, &options)).map_err(kind_of)?;
        let ending = Ending::of(&inner, "complete", "abort");
        Ok(Self { inner, ending })
    }

    /// Commits if the work in it has succeeded, and otherwise undoes that.
    pub(super) async fn finish<R>(self, work: Result<R, Kind>) -> Result<R, Kind> {
        if work.is_err() {
            // It fails if the browser has aborted first.
            let _ = self.inner.abort();
        }
        match (self.ending.went_well().await, self.inner.error(), work) {
            (true, _, work) | (false, None, work @ Err(_)) => work,
            // The browser's reason is the cause, and a failed request only its effect.
            (false, reason, _) => Err(failure(reason)),
        }
    }

    fn store(&self, name: &str) -> Result<IdbObjectStore, Kind> {
        self.inner.object_store(name).map_err(kind_of)
    }

    pub(super) async fn number(&self, store: &str, key: &JsValue) -> Result<Option<u64>, Kind> {
        let value = result_of(self.store(store)?.get(key)).await?;
        (!value.is_undefined())
            .then(|| to_number(&value))
            .transpose()
    }

    /// The number under `key`, where a random one is put if there is none.
    pub(super) async fn draw_once(&self, store: &str, key: &JsValue) -> Result<u64, Kind> {
        if let Some(number) = self.number(store, key).await? {
            return Ok(number);
        }
        let number = random_number();
        self.put(store, key, &from_number(number))?;
        Ok(number)
    }

    pub(super) async fn first_key(
        &self,
        store: &str,
        range: &JsValue,
    ) -> Result<Option<JsValue>, Kind> {
        let key = result_of(self.store(store)?.get_key(range)).await?;
        Ok((!key.is_undefined()).then_some(key))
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
        if keys.length() == 0 {
            return Ok(Vec::new());
        }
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

pub(super) fn key(name: &str, number: u64) -> JsValue {
    Array::of2(&name.into(), &from_number(number)).into()
}

pub(super) fn parse_key(key: &JsValue) -> Result<(String, u64), Kind> {
    let key: &Array = key.dyn_ref().ok_or(Kind::Foreign)?;
    let name = key.get(0).as_string().ok_or(Kind::Foreign)?;
    Ok((name, to_number(&key.get(1))?))
}

pub(super) fn keys_of(name: &str, numbers: RangeInclusive<u64>) -> Result<JsValue, Kind> {
    let range = IdbKeyRange::bound(&key(name, *numbers.start()), &key(name, *numbers.end()));
    range.map(Into::into).map_err(kind_of)
}

/// JavaScript's numbers are exact up to 2^53, which no count of records reaches.
pub(super) fn from_number(number: u64) -> JsValue {
    JsValue::from_f64(number as f64)
}

pub(super) fn to_number(value: &JsValue) -> Result<u64, Kind> {
    let number = value.as_f64().filter(|number| (0.0..2e15).contains(number));
    number.map(|number| number as u64).ok_or(Kind::Foreign)
}

/// Within what [`to_number`] accepts.
pub(super) fn random_number() -> u64 {
    platform::random() >> 14
}
