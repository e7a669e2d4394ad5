//! The storage of a host that has none. It is also the plain definition of what one does.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use super::{
    Change, Fingerprint, Opened, Opening, Place, Record, Result, Seal, Span, Storage, Tail,
};

#[derive(Default)]
pub(crate) struct Memory(Mutex<Logs>);

#[derive(Default)]
struct Logs {
    by_name: BTreeMap<Arc<str>, Log>,
    records: u64,
    deletions: u64,
}

/// Only a record makes one.
#[derive(Default)]
struct Log {
    records: Vec<Record>,
    /// The number of the record as of which it is marked.
    mark: Option<u64>,
    seal: Option<Seal>,
}

impl Memory {
    fn logs(&self) -> MutexGuard<'_, Logs> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Log {
    fn span(&self) -> Option<Span> {
        Some(Span {
            first: self.records.first()?.place,
            last: self.records.last()?.place,
        })
    }

    fn tail(&self, held: Option<Span>) -> Tail {
        let index =
            |place: Place| (self.records).binary_search_by_key(&place.number, |it| it.place.number);
        let start = held.map_or(Ok(0), |held| {
            index(held.first).and(index(held.last)).map(|last| last + 1)
        });
        let records = self.records[start.unwrap_or(0)..].to_vec();
        let span = self.span();
        Tail {
            last_snapshot: None,
            is_whole: start.is_err(),
            has_undelivered: records
                .first()
                .is_some_and(|first| self.mark >= Some(first.place.number)),
            cursors: (span.zip(self.seal.as_ref()).filter(|_| held.is_none()))
                .map(|(span, seal)| (span.last.number, seal.cursors.clone())),
            records,
            span,
            era: None,
        }
    }
}

impl Logs {
    fn commit(&mut self, change: Change) -> Tail {
        let log = self.by_name.entry(change.name.clone()).or_default();
        let mut tail = log.tail(change.held);
        if !tail.is_whole {
            let held = change.held.map(|held| held.last.number);
            log.records
                .retain(|it| Some(it.place.number) > change.replaces);
            log.seal = change
                .seal
                .or(log.seal.take().filter(|_| change.record.is_none()));
            let added = change.record.map(|bytes| {
                self.records += 1;
                let place = Place {
                    number: self.records,
                    stamp: 0,
                };
                log.records.push(Record {
                    place,
                    type_version: change.type_version,
                    bytes,
                });
                place.number
            });
            log.mark = match change.is_undelivered {
                true => log.mark.max(added.or(held)),
                false => log.mark.filter(|mark| Some(*mark) > held),
            };
            tail.span = log.span();
        }
        if log.records.is_empty() {
            self.by_name.remove(&change.name);
        }
        tail
    }
}

impl Storage for Memory {
    async fn open(&mut self, _: Opening) -> Result<Opened> {
        Ok(Opened::default())
    }

    async fn read(&self, name: &str, held: Option<Span>) -> Result<Tail> {
        let logs = self.logs();
        Ok(Tail {
            era: Some(logs.deletions),
            ..logs.by_name.get(name).unwrap_or(&Log::default()).tail(held)
        })
    }

    async fn commit(&self, changes: Vec<Change>) -> Vec<Result<Tail>> {
        let mut logs = self.logs();
        changes
            .into_iter()
            .map(|change| Ok(logs.commit(change)))
            .collect()
    }

    async fn delete(&self, name: &str) -> Result<()> {
        let mut logs = self.logs();
        logs.by_name.remove(name);
        logs.deletions += 1;
        Ok(())
    }

    /// Its host remembers them for as long as it lives.
    async fn undelivered(&self) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    async fn list(&self, prefix: &str) -> Result<Vec<String>> {
        let logs = self.logs();
        let names = logs.by_name.keys().filter(|name| name.starts_with(prefix));
        Ok(names.map(|name| name.to_string()).collect())
    }

    async fn fingerprints(&self, names: Vec<Arc<str>>) -> Vec<Option<Fingerprint>> {
        let logs = self.logs();
        let of = |name| logs.by_name.get(name)?.seal.as_ref()?.fingerprint;
        names.iter().map(of).collect()
    }
}
