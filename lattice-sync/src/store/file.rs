//! Format 1 of the store, as `docs/store-format.md` describes it.
//!
//! The state is the join of the file's records. A δ is a record, and so is a snapshot.

use std::path::Path;

use lattice_core::ReplicaId;
use redb::{ReadableTable, TableDefinition, WriteTransaction};

use super::{
    Extent, SavedCursors, Storage, StoreErrorKind as Kind,
    database::Database,
    error::kind,
    label::{Label, Note},
};
use crate::{
    Cursors,
    codec::{Codec, MessagePack},
    engine::Resumption,
    replicated::Replicated,
};

/// By record, then by chunk.
const RECORDS: TableDefinition<(u64, u32), &[u8]> = TableDefinition::new("lattice-records");

/// At most one entry: the last record that the cursors' state held, and the cursors.
const CURSORS: TableDefinition<u64, &[u8]> = TableDefinition::new("lattice-cursors");

/// Cursors with more than this saved after them are not worth the memory.
const MAX_LATER_BYTES: usize = 16 << 20;

/// redb rounds a page up to a power of two, and this fills one of 64 KiB.
pub(crate) const CHUNK: usize = (64 << 10) - 128;

pub(super) struct File {
    database: Database,
    label: Label,
    last_record: u64,
    /// The size of the first record.
    snapshot_bytes: u64,
    /// The size of the others together.
    log_bytes: u64,
    /// As the table has them, for a `rewrite` of a file that can no longer be read.
    cursors: Option<(u64, Vec<u8>)>,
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
            cursors: None,
        })
    }

    pub(super) fn label(&self) -> &Label {
        &self.label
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
        self.database.verify()
    }

    /// The last record that the saved cursors cover, and their bytes.
    fn saved_cursors(&mut self) -> Result<Option<(u64, Vec<u8>)>, Kind> {
        let table = match self.database.read()?.open_table(CURSORS) {
            Err(redb::TableError::TableDoesNotExist(_)) => return Ok(None),
            table => table.map_err(kind)?,
        };
        let entry = table.first().map_err(kind)?;
        Ok(entry.map(|(covered, bytes)| (covered.value(), bytes.value().to_vec())))
    }

    /// The saved cursors, and the records that they do not cover.
    pub(super) fn read_cursors(&mut self) -> Result<Option<Resumption>, Kind> {
        self.cursors = self.saved_cursors()?;
        let Some((covered, bytes)) = &self.cursors else {
            return Ok(None);
        };
        // The first release knows no cursors, and leaves them as it appends and compacts. Whatever it
        // has added is in a later record.
        let table = self.database.read()?.open_table(RECORDS).map_err(kind)?;
        let mut later = Vec::<Vec<u8>>::new();
        let mut size = 0;
        for entry in table
            .range((covered.saturating_add(1), 0)..)
            .map_err(kind)?
        {
            let (key, chunk) = entry.map_err(kind)?;
            size += chunk.value().len();
            match later.last_mut() {
                _ if size > MAX_LATER_BYTES => return Ok(None),
                Some(record) if key.value().1 > 0 => record.extend(chunk.value()),
                _ => later.push(chunk.value().to_vec()),
            }
        }
        let cursors = Cursors::from_bytes(bytes).filter(|_| *covered <= self.last_record);
        Ok(cursors.map(|cursors| Resumption { cursors, later }))
    }

    /// Replaces every record with one snapshot, and the label.
    pub(super) fn relabel(&mut self, snapshot: &[u8], label: Label) -> Result<(), Kind> {
        self.replace_records(self.last_record, snapshot, false, Some(&label))?;
        self.label = label;
        Ok(())
    }

    fn replace_records(
        &mut self,
        covered: u64,
        snapshot: &[u8],
        keeps_cursors: bool,
        label: Option<&Label>,
    ) -> Result<(), Kind> {
        // Also if the commit fails, since it may have happened.
        self.cursors.take_if(|_| !keeps_cursors);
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
            if !keeps_cursors {
                transaction.delete_table(CURSORS)?;
            }
            Note::Tidy.write(transaction, None)?;
            label.iter().try_for_each(|label| label.write(transaction))
        })?;
        self.snapshot_bytes = snapshot.len() as u64;
        self.log_bytes = later_bytes;
        Ok(())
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

impl Storage for File {
    fn path(&self) -> &Path {
        self.database.path()
    }

    fn extent(&self) -> Extent {
        Extent {
            last_record: self.last_record,
            snapshot_bytes: self.snapshot_bytes,
            log_bytes: self.log_bytes,
        }
    }

    fn append(
        &mut self,
        delta: Option<&[u8]>,
        cursors: Option<SavedCursors<'_>>,
    ) -> Result<(), Kind> {
        let mut record = self.last_record;
        let mut covered = self.last_record;
        self.database.commit(|transaction| {
            if let Some(delta) = delta {
                // Read from the file, since a commit that reported an error may have happened.
                let table = transaction.open_table(RECORDS)?;
                record = table.last()?.map_or(0, |(key, _)| key.value().0) + 1;
                drop(table);
                insert(transaction, record, delta)?;
            }
            if let Some(cursors) = cursors {
                covered = if cursors.cover_delta { record } else { covered };
                write_cursors(transaction, covered, cursors.bytes)?;
            }
            Ok(())
        })?;
        self.last_record = record;
        self.log_bytes += delta.map_or(0, |delta| delta.len() as u64);
        if let Some(cursors) = cursors {
            self.cursors = Some((covered, cursors.bytes.to_vec()));
        }
        Ok(())
    }

    fn replace(&mut self, covered: u64, snapshot: &[u8], keeps_cursors: bool) -> Result<(), Kind> {
        self.replace_records(covered, snapshot, keeps_cursors, None)
    }

    fn rewrite(&mut self, snapshot: &[u8], keeps_cursors: bool) -> Result<(), Kind> {
        self.cursors.take_if(|_| !keeps_cursors);
        self.database.rewrite(&|transaction| {
            insert(transaction, self.last_record, snapshot)?;
            if let Some((_, cursors)) = &self.cursors {
                write_cursors(transaction, self.last_record, cursors)?;
            }
            Note::Tidy.write(transaction, Some(&self.last_record.to_string()))?;
            self.label.write(transaction)
        })?;
        self.snapshot_bytes = snapshot.len() as u64;
        self.log_bytes = 0;
        Ok(())
    }

    fn shrink(&mut self) -> Result<(), Kind> {
        let needed = self.snapshot_bytes + self.log_bytes;
        if self.database.file_bytes()? > 4 * needed + (1 << 20) {
            self.database.shrink()?;
        }
        Ok(())
    }

    fn verify(&mut self) -> Result<(), Kind> {
        self.database.verify()
    }

    fn is_vacant(&self) -> bool {
        self.database.is_vacant()
    }

    fn is_tidy(&mut self) -> Result<bool, Kind> {
        let only_record = Note::Tidy.read(&self.database.read()?)?;
        Ok(only_record == Some(self.last_record.to_string()))
    }

    fn leave_resting_id(&mut self, id: ReplicaId) -> Result<(), Kind> {
        let note = format!("{id} {}", self.database.birthmark()?);
        (self.database).commit(|transaction| Note::RestingId.write(transaction, Some(&note)))
    }
}

fn write_cursors(
    transaction: &WriteTransaction,
    covered: u64,
    bytes: &[u8],
) -> Result<(), redb::Error> {
    let mut table = transaction.open_table(CURSORS)?;
    table.retain(|_, _| false)?;
    table.insert(covered, bytes)?;
    Ok(())
}

fn insert(transaction: &WriteTransaction, record: u64, bytes: &[u8]) -> Result<(), redb::Error> {
    let mut table = transaction.open_table(RECORDS)?;
    for (chunk, number) in bytes.chunks(CHUNK).zip(0..) {
        table.insert((record, number), chunk)?;
    }
    Ok(())
}
