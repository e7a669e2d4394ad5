//! Format 1 of the store, as `docs/store-format.md` describes it.
//!
//! The state is the join of the file's records. A δ is a record, and so is a snapshot.

use std::{
    fs, io,
    panic::catch_unwind,
    path::{Path, PathBuf},
    thread,
    time::{Duration, Instant},
};

use lattice_core::ReplicaId;
use redb::{
    CompactionMode, Database, ReadableDatabase, ReadableTable, TableDefinition, WriteTransaction,
};

use super::{StoreErrorKind as Kind, label::Label};
use crate::{
    codec::{Codec, MessagePack},
    node::Replicated,
};

/// By record, then by chunk.
pub(super) const RECORDS: TableDefinition<(u64, u32), &[u8]> =
    TableDefinition::new("lattice-records");

/// redb rounds a page up to a power of two, and this fills one of 64 KiB.
const CHUNK: usize = (64 << 10) - 128;
/// The state is in memory and records are read once, so a cache would only hold a second copy.
const CACHE: usize = 4 << 20;

pub(super) struct File {
    path: PathBuf,
    /// `None` while it cannot be opened again after a failure.
    database: Option<Database>,
    label: Label,
    last_record: u64,
    /// The size of the first record, and of the others together.
    sizes: (u64, u64),
}

pub(super) fn kind(error: impl Into<redb::Error>) -> Kind {
    match error.into() {
        redb::Error::DatabaseAlreadyOpen => Kind::InUse,
        redb::Error::Io(error)
            if !matches!(
                error.kind(),
                io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof
            ) =>
        {
            Kind::Io(error)
        }
        other => Kind::Corrupt {
            reason: other.to_string(),
        },
    }
}

/// Verifies every checksum, since redb otherwise trusts a file that was closed cleanly.
fn open_database(path: &Path) -> Result<Database, Kind> {
    let opened = catch_unwind(|| {
        Database::builder()
            .set_cache_size(CACHE)
            .set_check_integrity_on_open(true)
            .create(path)
            .map_err(kind)
    });
    opened.unwrap_or_else(|_| {
        Err(Kind::Corrupt {
            reason: "its pages do not fit together".into(),
        })
    })
}

/// With one phase, redb takes a damaged last commit for an unfinished one, and silently drops it.
fn commit(
    database: &Database,
    write: impl FnOnce(&WriteTransaction) -> Result<(), redb::Error>,
) -> Result<(), Kind> {
    let mut transaction = database.begin_write().map_err(kind)?;
    transaction.set_two_phase_commit(true);
    write(&transaction).map_err(kind)?;
    transaction.commit().map_err(kind)
}

/// Builds the file under another name, since one that a crash leaves half made would never open.
fn create(path: &Path, label: &Label) -> Result<(), Kind> {
    let draft = path.with_added_extension(format!("{:x}.new", ReplicaId::random().get()));
    let made = open_database(&draft)
        .and_then(|database| commit(&database, |transaction| label.write(transaction)));
    // A link fails if another node was quicker, where a rename would replace its file.
    let placed = made.and_then(|()| match fs::hard_link(&draft, path) {
        Err(_) if fs::symlink_metadata(path).is_err() => fs::rename(&draft, path).map_err(Kind::Io),
        _ => Ok(()),
    });
    let _ = fs::remove_file(&draft);
    placed?;
    #[cfg(unix)]
    if let Some(folder) = std::path::absolute(path).map_err(Kind::Io)?.parent() {
        fs::File::open(folder)
            .and_then(|folder| folder.sync_all())
            .map_err(Kind::Io)?;
    }
    Ok(())
}

impl File {
    pub(super) fn open_or_create(path: &Path, label: &Label) -> Result<Self, Kind> {
        if !path.try_exists().map_err(Kind::Io)? {
            create(path, label)?;
        }
        // A node that was dropped or killed just now may not have let go of the file yet.
        let deadline = Instant::now() + Duration::from_secs(2);
        let database = loop {
            match open_database(path) {
                Err(Kind::InUse) if Instant::now() < deadline => {
                    thread::sleep(Duration::from_millis(20))
                }
                opened => break opened?,
            }
        };
        // An empty file, such as a fresh temporary one, has just become a database without tables.
        if database
            .begin_read()
            .map_err(kind)?
            .list_tables()
            .map_err(kind)?
            .next()
            .is_none()
        {
            commit(&database, |transaction| label.write(transaction))?;
        }
        let label = Label::read(&database)?;
        Ok(Self {
            path: path.into(),
            database: Some(database),
            label,
            last_record: 0,
            sizes: (0, 0),
        })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn label(&self) -> &Label {
        &self.label
    }

    pub(super) fn last_record(&self) -> u64 {
        self.last_record
    }

    /// The bytes of the snapshot, and of the δs after it.
    pub(super) fn sizes(&self) -> (u64, u64) {
        self.sizes
    }

    /// Runs `task`. After a failure redb must be opened again.
    fn with_database<R>(
        &mut self,
        task: impl FnOnce(&mut Database) -> Result<R, Kind>,
    ) -> Result<R, Kind> {
        let mut database = self.database.take().map_or_else(|| self.reopen(), Ok)?;
        let outcome = task(&mut database);
        if matches!(outcome, Err(Kind::Io(_) | Kind::Corrupt { .. })) {
            // At once, since the lock on the file goes with the database.
            drop(database);
            self.database = self.reopen().ok();
        } else {
            self.database = Some(database);
        }
        outcome
    }

    fn reopen(&self) -> Result<Database, Kind> {
        if !self.path.exists() {
            return Err(Kind::Io(io::ErrorKind::NotFound.into()));
        }
        open_database(&self.path)
    }

    pub(super) fn load<T: Replicated>(&mut self) -> Result<T, Kind> {
        let written_as = self.label.type_name.clone();
        let (mut state, mut sizes, mut last_record) = (T::bottom(), (0, 0), 0);
        self.with_database(|database| {
            let table = database
                .begin_read()
                .map_err(kind)?
                .open_table(RECORDS)
                .map_err(kind)?;
            let (mut chunks, mut record) = (table.iter().map_err(kind)?.peekable(), Vec::new());
            while let Some((key, chunk)) = chunks.next().transpose().map_err(kind)? {
                last_record = key.value().0;
                record.extend_from_slice(chunk.value());
                if matches!(chunks.peek(), Some(Ok((next, _))) if next.value().0 == last_record) {
                    continue;
                }
                let decoded = MessagePack::default().decode(&record);
                state.join_assign(&decoded.map_err(|error| Kind::Type {
                    written_as: written_as.clone(),
                    read_as: std::any::type_name::<T>(),
                    error,
                })?);
                *(if sizes.0 == 0 {
                    &mut sizes.0
                } else {
                    &mut sizes.1
                }) += record.len() as u64;
                record.clear();
            }
            Ok(())
        })?;
        (self.sizes, self.last_record) = (sizes, last_record);
        Ok(state)
    }

    pub(super) fn append(&mut self, delta: &[u8]) -> Result<(), Kind> {
        let record = self.with_database(|database| {
            let mut record = 0;
            commit(database, |transaction| {
                // Read from the file, since a commit that reported an error may have happened.
                record = transaction
                    .open_table(RECORDS)?
                    .last()?
                    .map_or(0, |(key, _)| key.value().0)
                    + 1;
                insert(transaction, record, delta)
            })?;
            Ok(record)
        })?;
        // Another node may have written while the file was closed, and no snapshot covers that.
        if record == self.last_record + 1 {
            self.last_record = record;
        }
        self.sizes.1 += delta.len() as u64;
        Ok(())
    }

    /// Replaces the records up to `covered` with one snapshot, and the label too if there is one.
    pub(super) fn replace(
        &mut self,
        covered: u64,
        snapshot: &[u8],
        label: Option<Label>,
    ) -> Result<(), Kind> {
        let mut later = 0;
        self.with_database(|database| {
            commit(database, |transaction| {
                let mut table = transaction.open_table(RECORDS)?;
                table.retain(|(record, _), chunk| {
                    later += if record > covered {
                        chunk.len() as u64
                    } else {
                        0
                    };
                    record > covered
                })?;
                drop(table);
                insert(transaction, covered, snapshot)?;
                label.iter().try_for_each(|label| label.write(transaction))
            })
        })?;
        self.sizes = (snapshot.len() as u64, later);
        if let Some(label) = label {
            self.label = label;
        }
        Ok(())
    }

    /// Gives free pages back to the file system, if the file is mostly those.
    pub(super) fn shrink(&mut self) -> Result<(), Kind> {
        let needed = self.sizes.0 + self.sizes.1;
        if fs::metadata(&self.path).map_err(Kind::Io)?.len() > 4 * needed + (1 << 20) {
            self.with_database(|database| {
                database.compact(CompactionMode::Balanced).map_err(kind)
            })?;
        }
        Ok(())
    }
}

fn insert(transaction: &WriteTransaction, record: u64, bytes: &[u8]) -> Result<(), redb::Error> {
    let mut table = transaction.open_table(RECORDS)?;
    for (chunk, number) in bytes.chunks(CHUNK).zip(0..) {
        table.insert((record, number), chunk)?;
    }
    Ok(())
}
