//! A repo's file: many documents in one database, as `docs/store-format.md` describes it.

mod compression;
mod copy;
mod format;
mod sums;
mod tables;
mod witness;
mod writer;

use std::{error::Error, path::Path, sync::Arc};

use lattice_core::ReplicaId;
use redb::{ReadTransaction, ReadableDatabase};
use sums::Tally;
use tables::{Damaged, Documents, ERAS, TALLY, era};
use witness::Witness;
use writer::Writer;

use super::{
    StoreError, StoreErrorKind as Kind,
    database::{Database, guarded},
    error::kind,
    worker::Worker,
};
use crate::storage::{self, Change, Fingerprint, Opened, Opening, Span, Storage, Tail};

pub(crate) struct RepoFile(Worker<OpenFile>);

impl RepoFile {
    pub(crate) fn new(path: &Path) -> Self {
        Self(Worker::new(path))
    }
}

impl Storage for RepoFile {
    async fn open(&mut self, host: Opening) -> storage::Result<Opened> {
        let open = move |path: &Path| {
            let mut file = OpenFile::open(path)?;
            let id = file.choose_id(host.reuses_id)?;
            let is_shared = false;
            Ok((file, Opened { is_shared, id }))
        };
        self.0.open(open, |_| {}).await
    }

    async fn read(&self, name: &str, held: Option<Span>) -> storage::Result<Tail> {
        let name = name.to_owned();
        self.0.run(move |file| file.read(&name, held)).await
    }

    async fn commit(&self, changes: Vec<Change>) -> Vec<storage::Result<Tail>> {
        let count = changes.len();
        match self.0.run(move |file| file.commit(&changes)).await {
            Ok(outcomes) => (outcomes.into_iter())
                .map(|outcome| outcome.map_err(|kind| self.0.error(kind)))
                .collect(),
            Err(error) => vec![Err(error); count],
        }
    }

    async fn delete(&self, name: &str) -> storage::Result<()> {
        let name = name.to_owned();
        let delete = move |file: &mut OpenFile| file.write(|writer| writer.delete(&name));
        self.0.run(delete).await
    }

    async fn list(&self, prefix: &str) -> storage::Result<Vec<String>> {
        let prefix = prefix.to_owned();
        let list = move |file: &mut OpenFile| file.view(|view| tables::list(view, &prefix));
        self.0.run(list).await
    }

    async fn undelivered(&self) -> storage::Result<Vec<String>> {
        self.0.run(|file| file.view(tables::undelivered)).await
    }

    async fn fingerprints(&self, names: Vec<Arc<str>>) -> Vec<Option<Fingerprint>> {
        let count = names.len();
        let found = self.0.run(move |file| file.fingerprints(&names)).await;
        // Each is then loaded, which reports the error.
        found.unwrap_or_else(|_| vec![None; count])
    }

    async fn erase(&self) -> storage::Result<()> {
        self.0.run(OpenFile::rewrite).await
    }

    async fn close(&self, _: bool) {
        self.0.close(OpenFile::close).await;
    }
}

struct OpenFile {
    database: Database,
    /// While the id may go on after this run.
    witness: Option<Witness>,
    /// The greatest [`Tally::records`] that the host may know of.
    records: u64,
}

fn damaged(name: &str) -> Kind {
    let document = name.into();
    Kind::Damaged { document }
}

impl OpenFile {
    fn open(path: &Path) -> Result<Self, Kind> {
        let database = Database::open_or_create(path, &|new| {
            format::label(new)?;
            Writer::create(new)?.finish().map(drop)
        })?;
        let mut file = Self {
            database,
            witness: None,
            records: 0,
        };
        if file.despite_damage(|database| database.view(format::read))? < format::FORMAT {
            tracing::info!(path = %path.display(), "the store is brought to format 2");
            file.database.commit(format::upgrade)?;
        }
        Ok(file)
    }

    fn choose_id(&mut self, reuses_id: bool) -> Result<Option<ReplicaId>, Kind> {
        // Before any write, so that a file which is refused stays as it is.
        let Tally { id, records, .. } = self.view(|view| {
            let tally = tables::tally(&view.open_table(TALLY)?)?;
            tables::eras(&view.open_table(ERAS)?, &tally).map(|_| tally)
        })?;
        // A run without a witness ends the id, or it could bring a restored file's count up again.
        let kept = id.filter(|id| reuses_id && Witness::vouches(&self.database, *id, records));
        let id = reuses_id.then(|| kept.unwrap_or_else(ReplicaId::random));
        tracing::debug!(is_reused = kept.is_some(), "the store chose an id");
        self.write(|writer| {
            writer.tally.id = id;
            Ok(())
        })?;
        match id.map(|id| Witness::create(&self.database, id, records)) {
            Some(Err(kind)) => {
                self.warn_of_id(kind);
                // The old witness may still vouch for the file's id, so nothing is written as that.
                Ok(Some(ReplicaId::random()))
            }
            witness => {
                self.witness = witness.and_then(Result::ok);
                Ok(id)
            }
        }
    }

    /// Must succeed before the host learns of a record, which it may then send.
    fn tell_witness(&mut self, records: u64) -> Result<(), Kind> {
        self.records = self.records.max(records);
        if let Some(witness) = &mut self.witness
            && let Err(kind) = witness.keep_up(&self.database, self.records)
        {
            witness.dismiss(&self.database)?;
            self.witness = None;
            self.warn_of_id(kind);
        }
        Ok(())
    }

    fn warn_of_id(&self, kind: Kind) {
        let error = &StoreError::new(self.database.path(), kind) as &dyn Error;
        tracing::warn!(
            error,
            "the id cannot be noted beside the store, so the next start takes another"
        );
    }

    /// If `task` meets damage, traces that to its documents, and tries once more.
    fn despite_damage<R>(
        &mut self,
        task: impl Fn(&mut Database) -> Result<R, Kind>,
    ) -> Result<R, Kind> {
        let reason = match task(&mut self.database) {
            Err(Kind::Corrupt { reason }) => reason,
            outcome => return outcome,
        };
        match self.rewrite() {
            Ok(()) => {
                tracing::warn!(reason, "the store was damaged, and has been written anew");
                task(&mut self.database)
            }
            Err(Kind::Corrupt { .. } | Kind::NotARepo | Kind::Format(_)) => {
                Err(Kind::Corrupt { reason })
            }
            Err(other) => Err(other),
        }
    }

    fn rewrite(&mut self) -> Result<(), Kind> {
        let old = self.database.open_unchecked()?;
        let old = guarded(|| old.begin_read().map_err(kind))?;
        match guarded(|| format::read(&old))? {
            format::FORMAT => self.database.rewrite(&|new| copy::copy(&old, new))?,
            // It has no checksums of its own to go by.
            earlier => return Err(Kind::Format(earlier)),
        }
        // The new file has another birthmark.
        self.tell_witness(self.records)
    }

    fn view<R>(
        &mut self,
        read: impl Fn(&ReadTransaction) -> Result<R, redb::Error>,
    ) -> Result<R, Kind> {
        self.despite_damage(|database| database.view(|view| read(view).map_err(kind)))
    }

    fn write<R>(
        &mut self,
        write: impl Fn(&mut Writer<'_>) -> Result<R, redb::Error>,
    ) -> Result<R, Kind> {
        let (outcome, records) = self.despite_damage(|database| {
            database.transact(|file| {
                let mut writer = Writer::open(file)?;
                let outcome = write(&mut writer)?;
                Ok(((outcome, writer.tally.records), writer.finish()?))
            })
        })?;
        self.tell_witness(records).map(|()| outcome)
    }

    fn read(&mut self, name: &str, held: Option<Span>) -> Result<Tail, Kind> {
        let (tail, era, records) = self.view(|view| {
            let tally = tables::tally(&view.open_table(TALLY)?)?;
            let era = era(&tables::eras(&view.open_table(ERAS)?, &tally)?, name);
            let documents = Documents::open(view)?;
            let tail = documents.tail(name, documents.header(name)?.as_ref(), held)?;
            Ok((tail, Some(era), tally.records))
        })?;
        // A commit that reported an error may have happened.
        if records > self.records {
            self.tell_witness(records)?;
        }
        let tail = tail.map_err(|Damaged| damaged(name))?;
        Ok(Tail { era, ..tail })
    }

    fn commit(&mut self, changes: &[Change]) -> Result<Vec<Result<Tail, Kind>>, Kind> {
        self.write(|writer| {
            let eras = writer.eras()?;
            let apply = |change: &Change| {
                let era = Some(era(&eras, &change.name));
                let tail = writer.apply(change)?.map(|tail| Tail { era, ..tail });
                Ok(tail.map_err(|Damaged| damaged(&change.name)))
            };
            changes.iter().map(apply).collect()
        })
    }

    fn fingerprints(&mut self, names: &[Arc<str>]) -> Result<Vec<Option<Fingerprint>>, Kind> {
        self.view(|view| {
            let documents = Documents::open(view)?;
            let of = |name: &Arc<str>| match documents.header(name)? {
                Some(header) => {
                    Ok((documents.seal(name, &header)?).and_then(|seal| seal.fingerprint))
                }
                None => Ok(None),
            };
            names.iter().map(of).collect()
        })
    }

    fn close(mut self) {
        // A new witness, so that a backup of both files from this run cannot pass for them. If this
        // fails the old one stays, and is as true. A file that has taken our place is left alone.
        if let Some(witness) = &self.witness
            && self.database.verify().is_ok()
        {
            let _ = Witness::create(&self.database, witness.id(), self.records);
        }
    }
}
