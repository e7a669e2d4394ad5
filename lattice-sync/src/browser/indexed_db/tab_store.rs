//! Documents in a database that other tabs write to as well.
//!
//! Joins commute, so every tab appends its own records and reads the others', with no lock but the
//! transaction's. A snapshot replaces only the records that its tab has read or written.

use std::collections::{BTreeMap, BTreeSet};

use js_sys::{Array, Uint8Array};
use wasm_bindgen::{JsCast, JsValue};
use web_sys::IdbKeyRange;

use super::{
    database::{
        COUNTERS, DOCUMENTS, Database, RECORDS, Transaction, UNDELIVERED, from_number, to_number,
    },
    error::{IndexedDbErrorKind as Kind, kind_of},
};
use crate::{
    library::{Name, Record, RecordChange, Stored},
    platform,
};

pub(super) struct TabStore {
    database: Database,
    /// Tells this start's notes of undelivered writes from those of other tabs.
    tab: u64,
    loaded: BTreeMap<Name, Followed>,
    /// The notes that were there at the start, whose writes this tab delivers too.
    inherited: BTreeMap<Name, Vec<UndeliveredNote>>,
}

/// What this tab holds of a document that it has loaded.
#[derive(Default)]
struct Followed {
    /// The repo has every record up to this number.
    mark: u64,
    /// The numbers of the records that this tab has written since it loaded the document.
    own: BTreeSet<u64>,
    type_version: Option<u32>,
}

/// Says that no peer is known to have the writes of `tab`, up to the record `number`.
struct UndeliveredNote {
    tab: u64,
    number: u64,
}

/// The records that a tab had not read.
pub(super) struct UnreadRecords {
    pub(super) records: Vec<Vec<u8>>,
    pub(super) mark: u64,
}

fn key(name: &str, number: u64) -> JsValue {
    Array::of2(&name.into(), &from_number(number)).into()
}

fn parse_key(key: &JsValue) -> Result<(String, u64), Kind> {
    let key: &Array = key.dyn_ref().ok_or(Kind::Foreign)?;
    Ok((
        key.get(0).as_string().ok_or(Kind::Foreign)?,
        to_number(&key.get(1))?,
    ))
}

/// The keys of `name` with the numbers from `first` to `last`.
fn keys(name: &str, first: u64, last: u64) -> Result<JsValue, Kind> {
    let range = IdbKeyRange::bound(&key(name, first), &key(name, last));
    range.map(Into::into).map_err(kind_of)
}

async fn type_version(transaction: &Transaction, name: &str) -> Result<Option<u32>, Kind> {
    let version = transaction.number(DOCUMENTS, &name.into()).await?;
    (version.map(u32::try_from).transpose()).map_err(|_| Kind::Foreign)
}

impl Followed {
    async fn unread(&self, transaction: &Transaction, name: &str) -> Result<UnreadRecords, Kind> {
        let mut unread = UnreadRecords {
            records: Vec::new(),
            mark: self.mark,
        };
        for (key, value) in transaction
            .entries(RECORDS, &keys(name, self.mark + 1, u64::MAX)?)
            .await?
        {
            (_, unread.mark) = parse_key(&key)?;
            if !self.own.contains(&unread.mark) {
                let bytes: &Uint8Array = value.dyn_ref().ok_or(Kind::Foreign)?;
                unread.records.push(bytes.to_vec());
            }
        }
        Ok(unread)
    }
}

impl TabStore {
    pub(super) async fn open(name: &str) -> Result<Self, Kind> {
        let database = Database::open(name).await?;
        let all = async |transaction: &Transaction| {
            transaction.entries(UNDELIVERED, &JsValue::UNDEFINED).await
        };
        let mut inherited = BTreeMap::<Name, Vec<_>>::new();
        for (key, number) in database.read(all).await? {
            let (name, tab) = parse_key(&key)?;
            let number = to_number(&number)?;
            inherited
                .entry(name.into())
                .or_default()
                .push(UndeliveredNote { tab, number });
        }
        Ok(Self {
            database,
            // Within what JavaScript's numbers hold exactly.
            tab: platform::random() >> 14,
            loaded: BTreeMap::new(),
            inherited,
        })
    }

    pub(super) fn undelivered(&self) -> Vec<Name> {
        self.inherited.keys().cloned().collect()
    }

    pub(super) async fn load(&mut self, name: &Name) -> Result<Stored, Kind> {
        let mut followed = Followed::default();
        let read = async |transaction: &Transaction| {
            Ok((
                type_version(transaction, name).await?,
                followed.unread(transaction, name).await?,
            ))
        };
        let (type_version, UnreadRecords { records, mark }) = self.database.read(read).await?;
        followed.mark = mark;
        followed.type_version = type_version;
        self.loaded.insert(name.clone(), followed);
        Ok(Stored {
            type_version,
            records,
            mark,
            seal: None,
        })
    }

    pub(super) fn release(&mut self, name: &str) {
        self.loaded.remove(name);
    }

    /// What other tabs have added to `name`, if it is loaded here with the same version of its type.
    pub(super) async fn follow(&mut self, name: &str) -> Result<Option<UnreadRecords>, Kind> {
        let Some(followed) = self.loaded.get_mut(name) else {
            return Ok(None);
        };
        let read = async |transaction: &Transaction| {
            let stored = type_version(transaction, name).await?;
            if followed
                .type_version
                .is_some_and(|mine| stored != Some(mine))
            {
                return Ok(None);
            }
            followed.unread(transaction, name).await.map(Some)
        };
        let unread = self.database.read(read).await?;
        followed.mark = unread.as_ref().map_or(followed.mark, |unread| unread.mark);
        Ok(unread)
    }

    /// A document that another tab has migrated fails the commit, but the others are saved all the same.
    pub(super) async fn commit(&mut self, changes: &[RecordChange]) -> Result<(), Kind> {
        let mut changes = Vec::from_iter(changes);
        let mut outcome = Ok(());
        while let Err(error) = self.commit_all(&changes).await {
            let Kind::TypeVersion { document, .. } = &error else {
                return Err(error);
            };
            changes.retain(|change| *change.name != **document);
            outcome = Err(error);
        }
        outcome
    }

    async fn commit_all(&mut self, changes: &[&RecordChange]) -> Result<(), Kind> {
        let write = async |transaction: &Transaction| {
            let counter = "last".into();
            let last = transaction.number(COUNTERS, &counter).await?.unwrap_or(0);
            for (number, change) in (last + 1..).zip(changes) {
                self.write_record(transaction, change, number).await?;
                self.write_note(transaction, change, number).await?;
            }
            transaction.put(
                COUNTERS,
                &counter,
                &from_number(last + changes.len() as u64),
            )?;
            Ok(last)
        };
        let last = self.database.write(write).await?;
        for (number, change) in (last + 1..).zip(changes) {
            if !change.is_undelivered {
                self.inherited.remove(&change.name);
            }
            if let (Some(followed), Some(record)) =
                (self.loaded.get_mut(&change.name), &change.record)
            {
                if matches!(record, Record::Snapshot { .. }) {
                    followed.own.clear();
                }
                followed.own.insert(number);
                followed.type_version = Some(change.type_version);
            }
        }
        Ok(())
    }

    async fn write_record(
        &self,
        transaction: &Transaction,
        change: &RecordChange,
        number: u64,
    ) -> Result<(), Kind> {
        let name = &*change.name;
        let bytes = match &change.record {
            None => return Ok(()),
            Some(Record::Delta(bytes)) => bytes,
            Some(Record::Snapshot { bytes, covers }) => {
                transaction.delete(RECORDS, &keys(name, 0, *covers)?)?;
                for own in self
                    .loaded
                    .get(name)
                    .into_iter()
                    .flat_map(|followed| &followed.own)
                {
                    transaction.delete(RECORDS, &key(name, *own))?;
                }
                bytes
            }
        };
        let stored = type_version(transaction, name).await?;
        if let Some(found) = stored.filter(|found| *found != change.type_version) {
            // Records of two versions cannot be joined, so a migration must have replaced them all.
            if transaction
                .keys(RECORDS, &keys(name, 0, u64::MAX)?)
                .await?
                .length()
                > 0
            {
                let document = name.into();
                return Err(Kind::TypeVersion { document, found });
            }
        }
        transaction.put(DOCUMENTS, &name.into(), &change.type_version.into())?;
        transaction.put(RECORDS, &key(name, number), &Uint8Array::from(&bytes[..]))
    }

    async fn write_note(
        &self,
        transaction: &Transaction,
        change: &RecordChange,
        number: u64,
    ) -> Result<(), Kind> {
        let own = key(&change.name, self.tab);
        if change.is_undelivered {
            return transaction.put(UNDELIVERED, &own, &from_number(number));
        }
        for note in self.inherited.get(&change.name).into_iter().flatten() {
            // If the number has moved, that tab is alive, and has written what this one may lack.
            let theirs = key(&change.name, note.tab);
            if transaction.number(UNDELIVERED, &theirs).await? == Some(note.number) {
                transaction.delete(UNDELIVERED, &theirs)?;
            }
        }
        transaction.delete(UNDELIVERED, &own)
    }

    pub(super) async fn list(&self, prefix: &str) -> Result<Vec<String>, Kind> {
        let all = async |transaction: &Transaction| {
            transaction.keys(DOCUMENTS, &JsValue::UNDEFINED).await
        };
        let names = self
            .database
            .read(all)
            .await?
            .into_iter()
            .filter_map(|name| name.as_string());
        let mut names: Vec<_> = names.filter(|name| name.starts_with(prefix)).collect();
        // The browser has sorted them as UTF-16.
        names.sort_unstable();
        Ok(names)
    }

    pub(super) async fn delete(&mut self, name: &str) -> Result<(), Kind> {
        let write = async |transaction: &Transaction| {
            let all = keys(name, 0, u64::MAX)?;
            transaction.delete(RECORDS, &all)?;
            transaction.delete(UNDELIVERED, &all)?;
            transaction.delete(DOCUMENTS, &name.into())
        };
        self.database.write(write).await?;
        self.loaded.remove(name);
        self.inherited.remove(name);
        Ok(())
    }
}
