//! Format 1 of the store, as `docs/store-format.md` describes it.
//!
//! The state is the join of the file's records. A δ is a record, and so is a snapshot.

use std::path::Path;

use lattice_core::ReplicaId;
use redb::{ReadableTable, TableDefinition, WriteTransaction};

use super::{
    StoreErrorKind as Kind,
    database::Database,
    error::kind,
    label::{Label, Note},
};
use crate::{
    codec::{Codec, MessagePack},
    node::Replicated,
};

/// By record, then by chunk.
const RECORDS: TableDefinition<(u64, u32), &[u8]> = TableDefinition::new("lattice-records");

/// redb rounds a page up to a power of two, and this fills one of 64 KiB.
const CHUNK: usize = (64 << 10) - 128;

pub(super) struct File {
    database: Database,
    label: Label,
    last_record: u64,
    /// The size of the first record.
    snapshot_bytes: u64,
    /// The size of the others together.
    log_bytes: u64,
}

impl File {
    /// A file that is there stays as it is until a state has been loaded from it.
    pub(super) fn open_or_create(path: &Path, label: &Label) -> Result<Self, Kind> {
        let mut database = Database::open_or_create(path, &|transaction| {
            transaction.open_table(RECORDS)?;
            Note::Tidy.write(transaction, Some("0"))?;
            label.write(transaction)
        })?;
        Ok(Self {
            label: Label::read(&database.read()?)?,
            database,
            last_record: 0,
            snapshot_bytes: 0,
            log_bytes: 0,
        })
    }

    pub(super) fn path(&self) -> &Path {
        self.database.path()
    }

    pub(super) fn label(&self) -> &Label {
        &self.label
    }

    pub(super) fn last_record(&self) -> u64 {
        self.last_record
    }

    /// The bytes of the snapshot, and of the δs after it.
    pub(super) fn sizes(&self) -> (u64, u64) {
        (self.snapshot_bytes, self.log_bytes)
    }

    pub(super) fn load<T: Replicated>(&mut self) -> Result<T, Kind> {
        let written_as = self.label.type_name.clone();
        let mut state = T::bottom();
        self.read_records(&mut |record| {
            let decoded = MessagePack::default().decode(record);
            state.join_assign(&decoded.map_err(|error| Kind::Type {
                written_as: written_as.clone(),
                read_as: std::any::type_name::<T>(),
                error,
            })?);
            Ok(())
        })?;
        Ok(state)
    }

    /// Gives each record to `take`, the oldest first. If it takes them all, the file is ours.
    pub(super) fn read_records(
        &mut self,
        take: &mut dyn FnMut(&[u8]) -> Result<(), Kind>,
    ) -> Result<(), Kind> {
        let table = self.database.read()?.open_table(RECORDS).map_err(kind)?;
        let mut chunks = table.iter().map_err(kind)?.peekable();
        let mut record = Vec::new();
        (self.snapshot_bytes, self.log_bytes) = (0, 0);
        while let Some((key, chunk)) = chunks.next().transpose().map_err(kind)? {
            self.last_record = key.value().0;
            record.extend_from_slice(chunk.value());
            if matches!(chunks.peek(), Some(Ok((next, _))) if next.value().0 == self.last_record) {
                continue;
            }
            take(&record)?;
            match self.snapshot_bytes {
                0 => self.snapshot_bytes = record.len() as u64,
                _ => self.log_bytes += record.len() as u64,
            }
            record.clear();
        }
        self.verify()
    }

    /// Succeeds if everything that was saved is still where a restart would find it.
    pub(super) fn verify(&mut self) -> Result<(), Kind> {
        self.database.verify()
    }

    pub(super) fn append(&mut self, delta: &[u8]) -> Result<(), Kind> {
        let mut record = 0;
        self.database.commit(|transaction| {
            // Read from the file, since a commit that reported an error may have happened.
            let table = transaction.open_table(RECORDS)?;
            record = table.last()?.map_or(0, |(key, _)| key.value().0) + 1;
            drop(table);
            insert(transaction, record, delta)
        })?;
        self.last_record = record;
        self.log_bytes += delta.len() as u64;
        Ok(())
    }

    /// Replaces the records up to `covered` with one snapshot, and the label too if there is one.
    pub(super) fn replace(
        &mut self,
        covered: u64,
        snapshot: &[u8],
        label: Option<Label>,
    ) -> Result<(), Kind> {
        let mut later_bytes = 0;
        self.database.commit(|transaction| {
            let mut table = transaction.open_table(RECORDS)?;
            table.retain(|(record, _), chunk| {
                if record > covered {
                    later_bytes += chunk.len() as u64;
                }
                record > covered
            })?;
            drop(table);
            insert(transaction, covered, snapshot)?;
            Note::Tidy.write(transaction, None)?;
            label.iter().try_for_each(|label| label.write(transaction))
        })?;
        self.snapshot_bytes = snapshot.len() as u64;
        self.log_bytes = later_bytes;
        if let Some(label) = label {
            self.label = label;
        }
        Ok(())
    }

    /// Gives free pages back to the file system, if the file is mostly those.
    pub(super) fn shrink(&mut self) -> Result<(), Kind> {
        let needed = self.snapshot_bytes + self.log_bytes;
        if self.database.file_bytes()? > 4 * needed + (1 << 20) {
            self.database.shrink()?;
        }
        Ok(())
    }

    /// Whether the file was deleted or moved, so that [`rewrite`](Self::rewrite) can bring it back.
    pub(super) fn is_vacant(&self) -> bool {
        self.database.is_vacant()
    }

    /// Whether the file has never held anything but its one snapshot.
    pub(super) fn is_tidy(&mut self) -> Result<bool, Kind> {
        let only_record = Note::Tidy.read(&self.database.read()?)?;
        Ok(only_record == Some(self.last_record.to_string()))
    }

    /// Puts a new file in place, which holds only `snapshot`. That must cover every record, so no
    /// [`replace`](Self::replace) with an older one may follow.
    pub(super) fn rewrite(&mut self, snapshot: &[u8]) -> Result<(), Kind> {
        self.database.rewrite(&|transaction| {
            insert(transaction, self.last_record, snapshot)?;
            Note::Tidy.write(transaction, Some(&self.last_record.to_string()))?;
            self.label.write(transaction)
        })?;
        self.snapshot_bytes = snapshot.len() as u64;
        self.log_bytes = 0;
        Ok(())
    }

    /// Records that the file holds all that `id` has written, and that it will write no more.
    pub(super) fn leave_resting_id(&mut self, id: ReplicaId) -> Result<(), Kind> {
        let note = format!("{id} {}", self.database.birthmark()?);
        (self.database).commit(|transaction| Note::RestingId.write(transaction, Some(&note)))
    }

    /// The id that a clean stop left in this very file. It is erased first, so that a crash of the
    /// node that takes it does not leave it to the next one.
    pub(super) fn take_resting_id(&mut self) -> Result<Option<ReplicaId>, Kind> {
        let Some(note) = Note::RestingId.read(&self.database.read()?)? else {
            return Ok(None);
        };
        (self.database).commit(|transaction| Note::RestingId.write(transaction, None))?;
        let birthmark = self.database.birthmark()?;
        let ours = note.split_once(' ').filter(|(_, mark)| *mark == birthmark);
        Ok(ours.and_then(|(id, _)| id.parse().ok()))
    }
}

fn insert(transaction: &WriteTransaction, record: u64, bytes: &[u8]) -> Result<(), redb::Error> {
    let mut table = transaction.open_table(RECORDS)?;
    for (chunk, number) in bytes.chunks(CHUNK).zip(0..) {
        table.insert((record, number), chunk)?;
    }
    Ok(())
}
