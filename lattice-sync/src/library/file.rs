//! Format 1 of a repo's store, as `docs/store-format.md` describes it: many documents in one file.

use std::{path::Path, thread};

use redb::{ReadableTable, Table, TableDefinition, WriteTransaction};
use tokio::sync::oneshot;

use crate::store::{
    StoreError, StoreErrorKind as Kind, database::Database, error::kind, file::CHUNK,
    label::REPO_LABEL,
};
use crate::{
    error::{NodeError, StartError},
    library::{
        Channels, Fingerprint, Name, Opening, Record, RecordChange, Seal, Stored,
        compression::{compress, expand},
        exclusive::Exclusive,
    },
};

const FORMAT: u32 = 1;
/// The version of each document's type, and the number of its last record.
const DOCUMENTS: TableDefinition<&str, (u32, u64)> = TableDefinition::new("lattice-documents");
/// By document, then by record, then by chunk.
const RECORDS: TableDefinition<RecordKey<'_>, &[u8]> =
    TableDefinition::new("lattice-document-records");
/// A fingerprint, or no bytes, and the cursors.
const SEALS: TableDefinition<&str, (&[u8], &[u8])> = TableDefinition::new("lattice-seals");
const UNDELIVERED: TableDefinition<&str, ()> = TableDefinition::new("lattice-undelivered");

type RecordKey<'a> = (&'a str, u64, u32);

/// Opens the file on a thread of its own, which then serves the repo.
pub(crate) fn opening(path: &Path) -> Opening {
    // A path that cannot be resolved fails again at the start, which can say so.
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    Box::new(move |mut channels: Channels| {
        Box::pin(async move {
            let (reply, opened) = oneshot::channel();
            let failed = {
                let path = path.clone();
                move |kind| StartError::Store(StoreError::new(&path, kind))
            };
            let run = move || match RepoFile::open(&path) {
                Err(kind) => drop(reply.send(Err(kind))),
                Ok((mut library, undelivered)) => {
                    drop(reply.send(Ok(undelivered)));
                    while let Some(job) = channels.jobs.blocking_recv() {
                        library.serve(job, &channels.news);
                    }
                }
            };
            let thread = thread::Builder::new().name("lattice-store".into());
            thread.spawn(run).map_err(StartError::Thread)?;
            opened.await.unwrap_or(Err(Kind::Panicked)).map_err(failed)
        })
    })
}

struct RepoFile(Database);

/// The tables, in one transaction.
struct Tables<'a> {
    documents: Table<'a, &'static str, (u32, u64)>,
    records: Table<'a, RecordKey<'static>, &'static [u8]>,
    seals: Table<'a, &'static str, (&'static [u8], &'static [u8])>,
    undelivered: Table<'a, &'static str, ()>,
}

fn records_of(name: &str) -> std::ops::RangeInclusive<RecordKey<'_>> {
    (name, 0, 0)..=(name, u64::MAX, u32::MAX)
}

impl<'a> Tables<'a> {
    fn open(transaction: &'a WriteTransaction) -> Result<Self, redb::Error> {
        Ok(Self {
            documents: transaction.open_table(DOCUMENTS)?,
            records: transaction.open_table(RECORDS)?,
            seals: transaction.open_table(SEALS)?,
            undelivered: transaction.open_table(UNDELIVERED)?,
        })
    }

    fn apply(&mut self, change: &RecordChange) -> Result<(), redb::Error> {
        let name = &*change.name;
        let last_record = self.documents.get(name)?.map(|found| found.value().1);
        match &change.record {
            Some(record) => {
                let number = last_record.map_or(0, |last| last + 1);
                if matches!(record, Record::Snapshot { .. }) {
                    self.records.retain_in(records_of(name), |_, _| false)?;
                }
                for (chunk, index) in compress(record.bytes()).chunks(CHUNK).zip(0..) {
                    self.records.insert((name, number, index), chunk)?;
                }
                self.documents.insert(name, (change.type_version, number))?;
                self.seals.remove(name)?;
            }
            // Only a record makes a document exist.
            None if last_record.is_none() => return Ok(()),
            None => {}
        }
        if let Some(Seal {
            fingerprint,
            cursors,
        }) = &change.seal
        {
            let fingerprint = fingerprint.as_ref().map_or(&[][..], |bytes| bytes);
            self.seals.insert(name, (fingerprint, &cursors[..]))?;
        }
        match change.is_undelivered {
            true => drop(self.undelivered.insert(name, ())?),
            false => drop(self.undelivered.remove(name)?),
        }
        Ok(())
    }
}

fn copy<K: redb::Key + 'static, V: redb::Value + 'static>(
    table: TableDefinition<'_, K, V>,
    from: &redb::ReadTransaction,
    to: &WriteTransaction,
) -> Result<(), redb::Error> {
    let mut copy = to.open_table(table)?;
    for entry in from.open_table(table)?.iter()? {
        let (key, value) = entry?;
        copy.insert(key.value(), value.value())?;
    }
    Ok(())
}

impl RepoFile {
    /// Also returns the names of the undelivered documents.
    fn open(path: &Path) -> Result<(Self, Vec<Name>), Kind> {
        let mut database = Database::open_or_create(path, &|transaction| {
            transaction
                .open_table(REPO_LABEL)?
                .insert("format", FORMAT)?;
            Tables::open(transaction).map(drop)
        })?;
        let transaction = database.read()?;
        let label = transaction
            .open_table(REPO_LABEL)
            .map_err(|_| Kind::NotARepo)?;
        match label
            .get("format")
            .map_err(kind)?
            .map(|format| format.value())
        {
            Some(FORMAT) => {}
            Some(later) => return Err(Kind::Format(later)),
            None => return Err(Kind::NotARepo),
        }
        let table = transaction.open_table(UNDELIVERED).map_err(kind)?;
        let names = table
            .iter()
            .map_err(kind)?
            .map(|entry| Ok(entry.map_err(kind)?.0.value().into()));
        let undelivered = names.collect::<Result<_, Kind>>()?;
        database.verify()?;
        Ok((Self(database), undelivered))
    }

    fn error(&self, kind: Kind) -> NodeError {
        StoreError::new(self.0.path(), kind).into()
    }

    fn read<R>(
        &mut self,
        read: impl FnOnce(redb::ReadTransaction) -> Result<R, redb::Error>,
    ) -> Result<R, NodeError> {
        let outcome = self
            .0
            .read()
            .and_then(|transaction| read(transaction).map_err(kind));
        outcome.map_err(|kind| self.error(kind))
    }

    fn write(
        &mut self,
        write: impl FnOnce(Tables<'_>) -> Result<(), redb::Error>,
    ) -> Result<(), NodeError> {
        let outcome = self
            .0
            .commit(|transaction| write(Tables::open(transaction)?));
        outcome.map_err(|kind| self.error(kind))
    }
}

impl Exclusive for RepoFile {
    fn load(&mut self, name: &str) -> Result<Stored, NodeError> {
        self.read(|transaction| {
            let documents = transaction.open_table(DOCUMENTS)?;
            let header = documents.get(name)?;
            let seals = transaction.open_table(SEALS)?;
            let seal = seals.get(name)?;
            let mut records = Vec::<Vec<u8>>::new();
            for entry in transaction.open_table(RECORDS)?.range(records_of(name))? {
                let (key, chunk) = entry?;
                match records.last_mut() {
                    Some(record) if key.value().2 > 0 => record.extend(chunk.value()),
                    _ => records.push(chunk.value().to_vec()),
                }
            }
            let records = records.into_iter().map(expand).collect::<Option<_>>();
            let damaged =
                || redb::Error::Corrupted(format!("a record of `{name}` does not decompress"));
            Ok(Stored {
                type_version: header.map(|header| header.value().0),
                records: records.ok_or_else(damaged)?,
                mark: 0,
                seal: seal.map(|seal| Seal {
                    fingerprint: seal.value().0.try_into().ok(),
                    cursors: seal.value().1.to_vec(),
                }),
            })
        })
    }

    fn commit(&mut self, changes: Vec<RecordChange>) -> Result<(), NodeError> {
        if changes.is_empty() {
            return self.0.verify().map_err(|kind| self.error(kind));
        }
        self.write(|mut tables| changes.iter().try_for_each(|change| tables.apply(change)))
    }

    fn fingerprints(&mut self, names: &[Name]) -> Vec<Option<Fingerprint>> {
        let found = self.read(|transaction| {
            let seals = transaction.open_table(SEALS)?;
            let of = |name: &Name| {
                Ok(seals
                    .get(&**name)?
                    .and_then(|seal| seal.value().0.try_into().ok()))
            };
            names.iter().map(of).collect()
        });
        // Each is then loaded, which reports the error.
        found.unwrap_or_else(|_| vec![None; names.len()])
    }

    fn list(&mut self, prefix: &str) -> Result<Vec<String>, NodeError> {
        self.read(|transaction| {
            let mut names = Vec::new();
            for entry in transaction.open_table(DOCUMENTS)?.range(prefix..)? {
                match entry?.0.value() {
                    name if name.starts_with(prefix) => names.push(name.to_owned()),
                    _ => break,
                }
            }
            Ok(names)
        })
    }

    fn erase(&mut self) -> Result<(), NodeError> {
        let outcome = self.0.verify().and_then(|()| {
            let old = self.0.read()?;
            self.0.rewrite(&|new| {
                copy(REPO_LABEL, &old, new)?;
                copy(DOCUMENTS, &old, new)?;
                copy(RECORDS, &old, new)?;
                copy(SEALS, &old, new)?;
                copy(UNDELIVERED, &old, new)
            })
        });
        outcome.map_err(|kind| self.error(kind))
    }

    fn delete(&mut self, name: &str) -> Result<(), NodeError> {
        self.write(|mut tables| {
            tables.records.retain_in(records_of(name), |_, _| false)?;
            tables.documents.remove(name)?;
            tables.seals.remove(name)?;
            tables.undelivered.remove(name)?;
            Ok(())
        })
    }
}
