//! The writers' ids that outlive a page, and the eras in which each may go on.

use std::time::Duration;

use js_sys::{Function, Object, Promise, Reflect};
use tokio::sync::mpsc;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;

use super::{
    database::Database,
    error::IndexedDbErrorKind as Kind,
    transaction::{COUNTERS, Transaction, from_number, key, keys_of, parse_key, random_number},
};
use crate::platform::{self, Instant};

const ID: &str = "id";
/// The era of the documents that were never deleted. Only a database of format 2 has one.
const FIRST_ERA: &str = "era";
const DELETIONS: &str = "deletions";
/// Names share the counters of deletions, so that those are bounded and keep no name.
const DELETION_COUNTERS: u32 = 4096;

/// A reloaded page can start before the browser has released the old one's lock. A duplicated tab waits
/// all this time in vain.
const RELEASE_PATIENCE: Duration = Duration::from_secs(1);
const RELEASE_POLL: Duration = Duration::from_millis(20);

#[wasm_bindgen]
extern "C" {
    /// `navigator.locks`, which web-sys has only among its unstable types.
    type LockManager;

    #[wasm_bindgen(method, catch)]
    fn request(
        this: &LockManager,
        name: &str,
        options: &Object,
        callback: &JsValue,
    ) -> Result<Promise, JsValue>;

    // These throw in a worker, which has no session.
    #[wasm_bindgen(catch, js_namespace = sessionStorage, js_name = getItem)]
    fn recall(key: &str) -> Result<Option<String>, JsValue>;

    #[wasm_bindgen(catch, js_namespace = sessionStorage, js_name = setItem)]
    fn remember(key: &str, value: &str) -> Result<(), JsValue>;
}

fn deletions_key(name: &str) -> JsValue {
    let counter = crc32fast::hash(name.as_bytes()) % DELETION_COUNTERS;
    key(DELETIONS, counter.into())
}

pub(super) async fn era(transaction: &Transaction, name: &str) -> Result<Option<u64>, Kind> {
    let Some(first) = transaction.number(COUNTERS, &FIRST_ERA.into()).await? else {
        return Ok(None);
    };
    let deletions = transaction.number(COUNTERS, &deletions_key(name)).await?;
    Ok(Some(first + deletions.unwrap_or(0)))
}

pub(super) async fn end_era(transaction: &Transaction, name: &str) -> Result<(), Kind> {
    if era(transaction, name).await?.is_none() {
        return Ok(());
    }
    let key = deletions_key(name);
    let deletions = transaction.number(COUNTERS, &key).await?.unwrap_or(0);
    transaction.put(COUNTERS, &key, &from_number(deletions + 1))
}

/// Needs no room. There are no eras then, until the next [`lease`] draws a first one.
pub(super) fn end_all_eras(transaction: &Transaction) -> Result<(), Kind> {
    transaction.delete(COUNTERS, &FIRST_ERA.into())
}

/// Takes the id that this tab had, or else the first that no tab has, or else a new one. `None` if the
/// browser gives this page no locks, as under `http://`.
pub(super) async fn lease(database: &mut Database) -> Result<Option<Lease>, Kind> {
    database.upgrade().await?;
    let stored = database.write(async |transaction| {
        transaction.draw_once(COUNTERS, &FIRST_ERA.into()).await?;
        let keys = (transaction.keys(COUNTERS, &keys_of(ID, 0..=u64::MAX)?)).await?;
        keys.iter().map(|key| Ok(parse_key(&key)?.1)).collect()
    });
    let stored: Vec<_> = stored.await?;

    let scope = format!("lattice/{}", database.name());
    let had = recall(&scope).ok().flatten().and_then(|id| id.parse().ok());
    let had = had.filter(|id| stored.contains(id));
    let Ok(Some(lease)) = lock_any(&scope, had, &stored).await else {
        return Ok(None);
    };
    let key = key(ID, lease.id);
    let is_kept = database.write(async |transaction| {
        if stored.contains(&lease.id) {
            // The tab that had it may have retired it while this one waited.
            return Ok(transaction.first_key(COUNTERS, &key).await?.is_some());
        }
        transaction.put(COUNTERS, &key, &JsValue::TRUE)?;
        Ok(true)
    });
    if !is_kept.await? {
        return Ok(None);
    }
    // Without this, the next page takes the first free id, which is as safe.
    let _ = remember(&scope, &lease.id.to_string());
    Ok(Some(lease))
}

/// Sees to it that no tab takes `id` again. Needs no room.
pub(super) async fn forget(database: &mut Database, id: u64) -> Result<(), Kind> {
    let forget = async |transaction: &Transaction| transaction.delete(COUNTERS, &key(ID, id));
    database.write(forget).await
}

async fn lock_any(scope: &str, had: Option<u64>, stored: &[u64]) -> Result<Option<Lease>, JsValue> {
    let started = Instant::now();
    while let Some(id) = had.filter(|_| started.elapsed() < RELEASE_PATIENCE) {
        match Lease::take(scope, id).await? {
            None => platform::sleep(RELEASE_POLL).await,
            lease => return Ok(lease),
        }
    }
    for &id in stored.iter().chain(&[random_number()]) {
        if let lease @ Some(_) = Lease::take(scope, id).await? {
            return Ok(lease);
        }
    }
    Ok(None)
}

/// A Web Lock on an id. The browser releases it if the page dies.
pub(super) struct Lease {
    id: u64,
    /// The lock is held until this is called.
    unlock: Function,
    unlocked: Promise,
}

impl Lease {
    /// `None` if another tab has the id.
    async fn take(scope: &str, id: u64) -> Result<Option<Self>, JsValue> {
        let navigator = Reflect::get(&js_sys::global(), &"navigator".into())?;
        let locks: LockManager = Reflect::get(&navigator, &"locks".into())?.unchecked_into();
        let options = Object::new();
        Reflect::set(&options, &"ifAvailable".into(), &JsValue::TRUE)?;

        let (grant, mut granted) = mpsc::unbounded_channel();
        let hold = Closure::once_into_js(move |lock: JsValue| {
            if lock.is_null() {
                return JsValue::UNDEFINED;
            }
            Promise::new(&mut |unlock, _| drop(grant.send(unlock))).into()
        });
        let unlocked = locks.request(&format!("{scope}/{id}"), &options, &hold)?;
        tokio::select! {
            Some(unlock) = granted.recv() => Ok(Some(Self { id, unlock, unlocked })),
            refused = JsFuture::from(unlocked.clone()) => refused.map(|_| None),
        }
    }

    pub(super) fn id(&self) -> u64 {
        self.id
    }

    /// Returns once another tab can take the id.
    pub(super) async fn release(self) {
        let unlocked = JsFuture::from(self.unlocked.clone());
        drop(self);
        // It fails only if the lock has been taken away already.
        let _ = unlocked.await;
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        // A promise's `resolve` never throws.
        let _ = self.unlock.call0(&JsValue::UNDEFINED);
    }
}
