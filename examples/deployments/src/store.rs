//! A store that keeps its promises to a host, and nothing more. Its calls are slow, fail, or are half done.

use std::{
    collections::{BTreeMap, BTreeSet},
    io,
    sync::{Arc, Mutex},
    time::Duration,
};

use fastrand::Rng;
use lattice_core::prelude::*;
use lattice_sync::{
    codec::{Codec, MessagePack},
    storage::{
        Change, Feed, Fingerprint, Opened, Opening, Place, Record, Result, Span, Storage, Tail,
    },
};
use tokio::time::{Instant, sleep};

use crate::{lock, notes::Notes, oracle::Oracle};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Style {
    /// One host has it to itself.
    File,
    /// Tabs share it, and each change is a transaction.
    Browser,
    /// Servers share it. It appends without looking, purges in a step of its own, and knows no eras and no marks.
    Stream,
}

#[derive(Clone, Default)]
struct Log {
    /// Each with what it holds, for the oracle.
    records: Vec<(Record, Option<Notes>)>,
    last_snapshot: Option<u64>,
    mark: Option<u64>,
    seal: Option<(Option<Fingerprint>, Vec<u8>)>,
}

/// What a backup holds.
#[derive(Clone, Default)]
struct Contents {
    logs: BTreeMap<String, Log>,
    last_number: u64,
}

pub struct Store {
    /// How the oracle knows it.
    number: usize,
    pub style: Style,
    contents: Contents,
    backup: Contents,
    /// It never goes back, as a clock would not.
    stamps: u64,
    eras: BTreeMap<String, u64>,
    /// The ids that it keeps, each with the host that has taken it.
    ids: Vec<(ReplicaId, Option<u64>)>,
    /// By the hosts that are running.
    feeds: BTreeMap<u64, Feed>,
    dead: BTreeSet<u64>,
    pub is_flaky: bool,
    pub down_until: Option<Instant>,
    /// A commit with a larger record fails as a whole.
    pub room: usize,
    pub calls: u64,
    rng: Rng,
    oracle: Arc<Mutex<Oracle>>,
}

impl Log {
    fn joined(&self) -> Notes {
        let mut all = Notes::bottom();
        for notes in self.records.iter().filter_map(|(_, notes)| notes.as_ref()) {
            all.join_assign(notes);
        }
        all
    }

    fn span(&self) -> Option<Span> {
        let (first, last) = (self.records.first()?.0.place, self.records.last()?.0.place);
        Some(Span { first, last })
    }

    fn tail(&self, held: Option<Span>) -> Tail {
        let has = |place| self.records.iter().any(|(record, _)| record.place == place);
        let standing = held.filter(|held| has(held.first) && has(held.last));
        let after = standing.map(|held| held.last.number);
        let records = self.records.iter().map(|(record, _)| record);
        let mut tail = Tail::default();
        tail.records = records
            .filter(|it| Some(it.place.number) > after)
            .cloned()
            .collect();
        tail.last_snapshot = self.last_snapshot.filter(|number| Some(*number) > after);
        tail.is_whole = standing != held;
        tail.span = self.span();
        tail.has_undelivered = self.mark > after;
        tail
    }
}

impl Store {
    pub fn new(
        number: usize,
        style: Style,
        rng: Rng,
        oracle: Arc<Mutex<Oracle>>,
    ) -> Arc<Mutex<Self>> {
        Arc::new(Mutex::new(Self {
            number,
            style,
            contents: Contents::default(),
            backup: Contents::default(),
            stamps: 0,
            eras: BTreeMap::new(),
            ids: Vec::new(),
            feeds: BTreeMap::new(),
            dead: BTreeSet::new(),
            is_flaky: false,
            down_until: None,
            room: usize::MAX,
            calls: 0,
            rng,
            oracle,
        }))
    }

    /// The size of a document's records.
    pub fn bytes(&self, name: &str) -> usize {
        let records = self
            .contents
            .logs
            .get(name)
            .into_iter()
            .flat_map(|log| &log.records);
        records.map(|(record, _)| record.bytes.len()).sum()
    }

    /// No further call of `host` has any effect.
    pub fn cut_off(&mut self, host: u64) {
        self.dead.insert(host);
        self.feeds.remove(&host);
        for (_, holder) in &mut self.ids {
            holder.take_if(|holder| *holder == host);
        }
    }

    pub fn back_up(&mut self) {
        self.backup = self.contents.clone();
    }

    /// Only a stream may be restored while its hosts run.
    pub fn restore(&mut self) {
        let lost = std::mem::replace(&mut self.contents, self.backup.clone());
        self.ids.clear();
        for name in BTreeSet::from_iter(lost.logs.keys().chain(self.backup.logs.keys())) {
            let left = self
                .contents
                .logs
                .get(name)
                .map_or_else(Notes::bottom, Log::joined);
            lock(&self.oracle).note_loss(self.number, name, left);
        }
        self.feeds.values().for_each(Feed::changed_any);
    }

    /// Appends what no host has written.
    pub fn plant(&mut self, name: &str, records: &[Notes]) {
        for notes in records {
            self.append(name, 0, notes.encode());
        }
        self.tell_of(name, None);
    }

    fn append(&mut self, name: &str, type_version: u32, bytes: Vec<u8>) -> u64 {
        self.contents.last_number += 1;
        self.stamps += 1;
        let place = Place {
            number: self.contents.last_number,
            stamp: self.stamps,
        };
        let notes = name.starts_with("notes/").then(|| {
            MessagePack::new()
                .decode(&bytes)
                .expect("a record reads back")
        });
        let log = self.contents.logs.entry(name.into()).or_default();
        log.records.push((
            Record {
                place,
                type_version,
                bytes,
            },
            notes,
        ));
        log.seal = None;
        place.number
    }

    fn tell_of(&mut self, name: &str, author: Option<u64>) {
        let log = &self.contents.logs[name];
        lock(&self.oracle).note_stored(self.number, name, log.joined());
        self.announce(name, author);
    }

    fn announce(&mut self, name: &str, author: Option<u64>) {
        for (_, feed) in self.feeds.iter().filter(|(host, _)| Some(**host) != author) {
            let (feed, name) = (feed.clone(), name.to_owned());
            let delay = Duration::from_millis([1, 5, 40, 1000][self.rng.usize(..4)]);
            tokio::spawn(async move {
                sleep(delay).await;
                feed.changed(&name);
            });
        }
    }

    fn tail(&self, name: &str, held: Option<Span>) -> Tail {
        (self.contents.logs.get(name).unwrap_or(&Log::default())).tail(held)
    }

    fn has_bad_luck(&mut self) -> bool {
        self.is_flaky && self.rng.u8(..12) == 0
    }

    fn commit(&mut self, host: u64, change: Change) -> Result<Tail> {
        let (name, held) = (&*change.name, change.held.map(|held| held.last.number));
        let mut tail = self.tail(name, change.held);
        let is_stream = self.style == Style::Stream;
        if self.has_bad_luck() {
            return Err(failure("this document was not written"));
        } else if tail.is_whole && !is_stream {
            return Ok(tail);
        }
        let mut added = None;
        if let Some(bytes) = change.record {
            // Its first ack was lost, and the store's own client has tried again.
            if is_stream && self.has_bad_luck() {
                self.append(name, change.type_version, bytes.clone());
            }
            added = Some(self.append(name, change.type_version, bytes));
        }
        let is_torn = is_stream && self.has_bad_luck();
        let Some(log) = self.contents.logs.get_mut(name) else {
            return Ok(tail);
        };
        if is_stream && change.replaces.is_some() {
            log.last_snapshot = added;
        }
        if !tail.is_whole && !is_torn {
            log.records
                .retain(|(record, _)| Some(record.place.number) > change.replaces);
        }
        if let Some(seal) = change.seal.filter(|_| self.style == Style::File) {
            log.seal = Some((seal.fingerprint, seal.cursors));
        }
        log.mark = match change.is_undelivered && !is_stream {
            true => log.mark.max(added.or(held)),
            false => log.mark.filter(|mark| Some(*mark) > held),
        };
        tail.span = log.span();
        if tail.is_whole {
            tail = log.tail(change.held);
        }
        if added.is_some() {
            self.tell_of(name, Some(host));
        }
        match is_torn {
            true => Err(failure(
                "the record was appended, and the rest was not done",
            )),
            false => Ok(tail),
        }
    }
}

fn failure(what: &str) -> lattice_sync::storage::StorageError {
    io::Error::other(what).into()
}

/// One start of one host's way to a store.
pub struct Connection {
    pub store: Arc<Mutex<Store>>,
    pub host: u64,
}

impl Connection {
    /// Does `work` at some moment of the call, or not at all. It may be reported as failed all the same.
    async fn call<R>(&self, work: impl FnOnce(&mut Store) -> Result<R>) -> Result<R> {
        let delay = || {
            let mut store = lock(&self.store);
            let most = if store.has_bad_luck() { 1500 } else { 4 };
            Duration::from_millis(store.rng.u64(..most))
        };
        sleep(delay()).await;
        let outcome = {
            let mut store = lock(&self.store);
            store.calls += 1;
            if store.dead.contains(&self.host)
                || store.down_until > Some(Instant::now())
                || store.has_bad_luck()
            {
                return Err(failure("the store is away"));
            }
            let outcome = work(&mut store);
            if store.has_bad_luck() {
                Err(failure("the answer was lost"))
            } else {
                outcome
            }
        };
        sleep(delay()).await;
        outcome
    }
}

impl Storage for Connection {
    async fn open(&mut self, host: Opening) -> Result<Opened> {
        let store = &mut *lock(&self.store);
        let mut opened = Opened::default();
        opened.is_shared = store.style != Style::File;
        store.feeds.insert(self.host, host.feed);
        if host.reuses_id {
            store.ids.push((ReplicaId::new(store.rng.u64(..)), None));
            let free = store.ids.iter_mut().find(|(_, holder)| holder.is_none());
            let (id, holder) = free.expect("one has just been added");
            (opened.id, *holder) = (Some(*id), Some(self.host));
        }
        Ok(opened)
    }

    async fn read(&self, name: &str, held: Option<Span>) -> Result<Tail> {
        self.call(|store| {
            let mut tail = store.tail(name, held);
            tail.era =
                (store.style != Style::Stream).then(|| store.eras.get(name).copied().unwrap_or(0));
            let seal = store
                .contents
                .logs
                .get(name)
                .and_then(|log| log.seal.clone());
            tail.cursors = tail
                .span
                .zip(seal)
                .map(|(span, (_, cursors))| (span.last.number, cursors));
            Ok(tail)
        })
        .await
    }

    async fn commit(&self, changes: Vec<Change>) -> Vec<Result<Tail>> {
        let count = changes.len();
        let outcomes = self.call(|store| {
            if changes
                .iter()
                .flat_map(|change| &change.record)
                .any(|record| record.len() > store.room)
            {
                return Err(failure("the store is full"));
            }
            Ok(changes
                .into_iter()
                .map(|change| store.commit(self.host, change))
                .collect())
        });
        outcomes
            .await
            .unwrap_or_else(|error| vec![Err(error); count])
    }

    async fn delete(&self, name: &str) -> Result<()> {
        self.call(|store| {
            store.contents.logs.remove(name);
            *store.eras.entry(name.into()).or_default() += 1;
            lock(&store.oracle).note_loss(store.number, name, Notes::bottom());
            if store.style == Style::Stream {
                store.announce(name, Some(self.host));
            }
            Ok(())
        })
        .await
    }

    async fn list(&self, prefix: &str) -> Result<Vec<String>> {
        self.call(|store| {
            Ok(store
                .contents
                .logs
                .keys()
                .filter(|name| name.starts_with(prefix))
                .cloned()
                .collect())
        })
        .await
    }

    async fn undelivered(&self) -> Result<Vec<String>> {
        self.call(|store| {
            let marked = store
                .contents
                .logs
                .iter()
                .filter(|(_, log)| log.mark.is_some());
            Ok(marked.map(|(name, _)| name.clone()).collect())
        })
        .await
    }

    async fn fingerprints(&self, names: Vec<Arc<str>>) -> Vec<Option<Fingerprint>> {
        let found = self.call(|store| {
            let of = |name: &Arc<str>| store.contents.logs.get(&**name)?.seal.as_ref()?.0;
            Ok(names.iter().map(of).collect())
        });
        found.await.unwrap_or_else(|_| vec![None; names.len()])
    }
}
