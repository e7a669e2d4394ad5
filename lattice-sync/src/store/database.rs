//! A redb database that is known to be the one at the store's path.

use std::{
    io,
    panic::{AssertUnwindSafe, catch_unwind},
    path::Path,
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use redb::{ConcurrencyMode, ReadTransaction, ReadableDatabase, WriteTransaction};

use super::{
    StoreErrorKind as Kind,
    disk::{Condition, Disk},
    error::kind,
    location::{self, Location, NewFile, Occupant},
};

/// The state is in memory and records are read once, so a cache would only hold a second copy.
const CACHE: usize = 4 << 20;
/// A node that was dropped or killed just now may not have let go of the file yet.
const LOCK_PATIENCE: Duration = Duration::from_secs(2);

/// Fills a new database.
pub(super) type Fill<'a> = &'a dyn Fn(&WriteTransaction) -> Result<(), redb::Error>;

pub(super) struct Database {
    /// `None` until it is used, and after a failure, since redb must then be opened again.
    redb: Option<redb::Database>,
    /// redb is only ever opened on this file, and never by its path.
    disk: Arc<Disk>,
    location: Location,
    is_folder_synced: bool,
}

/// redb panics on some damaged pages.
pub(super) fn guarded<R>(task: impl FnOnce() -> Result<R, Kind>) -> Result<R, Kind> {
    catch_unwind(AssertUnwindSafe(task)).unwrap_or_else(|_| {
        Err(Kind::Corrupt {
            reason: "its pages do not fit together".into(),
        })
    })
}

/// Verifies every checksum, since redb otherwise trusts a file that was closed cleanly.
fn open_redb(disk: &Arc<Disk>) -> Result<redb::Database, Kind> {
    disk.hold();
    guarded(|| {
        redb::Database::builder()
            .set_cache_size(CACHE)
            .set_check_integrity_on_open(true)
            .create_with_backend(disk.backend())
            .map_err(kind)
    })
}

/// `write` also says whether it has changed anything. If not, the disk is spared.
fn transact<R>(
    redb: &redb::Database,
    write: impl FnOnce(&WriteTransaction) -> Result<(R, bool), redb::Error>,
) -> Result<R, Kind> {
    let mut transaction = redb.begin_write().map_err(kind)?;
    // With one phase, redb takes a damaged last commit for an unfinished one, and silently drops it.
    transaction.set_two_phase_commit(true);
    let (outcome, has_changed) = write(&transaction).map_err(kind)?;
    match has_changed {
        true => transaction.commit().map_err(kind)?,
        false => transaction.abort().map_err(kind)?,
    }
    Ok(outcome)
}

/// Makes a database of an empty file.
fn initialize(disk: &Arc<Disk>, fill: Fill<'_>) -> Result<redb::Database, Kind> {
    let redb = open_redb(disk)?;
    disk.release().map_err(Kind::Io)?;
    guarded(|| transact(&redb, |transaction| Ok((fill(transaction)?, true))))?;
    disk.note_time();
    Ok(redb)
}

/// Builds a database under another name, since one that a crash leaves half made would never open.
fn build(
    location: &Location,
    fill: Fill<'_>,
) -> Result<(NewFile, Arc<Disk>, redb::Database), Kind> {
    let (draft, file) = location.draft().map_err(Kind::Io)?;
    let disk = Disk::lock(file)?;
    let redb = initialize(&disk, fill)?;
    Ok((draft, disk, redb))
}

/// Gives a database only if it has made one.
fn try_open(
    location: &Location,
    fill: Fill<'_>,
) -> Result<(Arc<Disk>, Option<redb::Database>), Kind> {
    let Some(file) = location.open().map_err(Kind::Io)? else {
        let (draft, disk, redb) = build(location, fill)?;
        return match draft.place_if_vacant() {
            Ok(()) => Ok((disk, Some(redb))),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Err(Kind::InUse),
            Err(error) => Err(Kind::Io(error)),
        };
    };
    let disk = Disk::lock(file)?;
    // The node that held the lock may have put a new file in place before it let go.
    if location.occupant(disk.file()).map_err(Kind::Io)? != Occupant::Ours {
        return Err(Kind::InUse);
    }
    if disk.file().metadata().map_err(Kind::Io)?.len() > 0 {
        return Ok((disk, None));
    }
    location::make_private(disk.file());
    // Left half made, by a full disk for one, the file would no longer count as new.
    let redb = initialize(&disk, fill).inspect_err(|_| drop(disk.file().set_len(0)))?;
    Ok((disk, Some(redb)))
}

impl Database {
    /// Locks the database at `path`, or makes one with `fill`. Damage shows at the first use.
    /// A file that was there stays as it is until the first [`verify`](Self::verify) or write.
    pub(super) fn open_or_create(path: &Path, fill: Fill<'_>) -> Result<Self, Kind> {
        let location = Location::new(path).map_err(Kind::Io)?;
        let deadline = Instant::now() + LOCK_PATIENCE;
        let (disk, redb) = loop {
            match try_open(&location, fill) {
                Err(Kind::InUse) if Instant::now() < deadline => {
                    thread::sleep(Duration::from_millis(20));
                }
                opened => break opened?,
            }
        };
        Ok(Self {
            redb,
            disk,
            location,
            is_folder_synced: false,
        })
    }

    pub(super) fn path(&self) -> &Path {
        self.location.path()
    }

    pub(super) fn location(&self) -> &Location {
        &self.location
    }

    pub(super) fn birthmark(&self) -> Result<String, Kind> {
        location::birthmark(self.disk.file()).map_err(Kind::Io)
    }

    pub(super) fn file_bytes(&self) -> Result<u64, Kind> {
        Ok(self.disk.file().metadata().map_err(Kind::Io)?.len())
    }

    fn occupant(&self) -> Result<Occupant, Kind> {
        self.location.occupant(self.disk.file()).map_err(Kind::Io)
    }

    /// Whether the file was deleted or moved, and its folder is there to take another.
    pub(super) fn is_vacant(&self) -> bool {
        matches!(self.occupant(), Ok(Occupant::Nothing))
            && self.path().parent().is_some_and(Path::is_dir)
    }

    /// Closes redb, and keeps what it writes on closing from a file that is in doubt.
    fn abandon(&mut self) {
        self.disk.hold();
        let redb = self.redb.take();
        // It reads pages as it closes, and they may be damaged.
        let _ = catch_unwind(AssertUnwindSafe(|| drop(redb)));
    }

    /// Fails unless a restart would find this file, with what was last committed to it.
    fn check_in_place(&mut self) -> Result<(), Kind> {
        let condition = self.disk.condition().map_err(Kind::Io)?;
        if condition != Condition::Untouched {
            self.abandon();
        }
        match (self.occupant()?, condition) {
            (Occupant::Nothing, _) => Err(Kind::Missing),
            (Occupant::Another, _) | (_, Condition::Overwritten) => Err(Kind::Replaced),
            (Occupant::Ours, _) => Ok(()),
        }
    }

    fn redb(&mut self) -> Result<&mut redb::Database, Kind> {
        let redb = self.redb.take().map_or_else(|| open_redb(&self.disk), Ok)?;
        Ok(self.redb.insert(redb))
    }

    /// Reads without changing the file.
    pub(super) fn view<R>(
        &mut self,
        read: impl FnOnce(&ReadTransaction) -> Result<R, Kind>,
    ) -> Result<R, Kind> {
        // Opened again, redb would serve what has been copied over the file.
        if self.redb.is_none() && self.disk.condition().map_err(Kind::Io)? == Condition::Overwritten
        {
            return Err(Kind::Replaced);
        }
        guarded(|| read(&self.redb()?.begin_read().map_err(kind)?)).inspect_err(|_| self.abandon())
    }

    /// The last commit as the disk has it, even if redb's checksums fail. Nothing in it can be trusted.
    pub(super) fn open_unchecked(&mut self) -> Result<redb::ReadOnlyDatabase, Kind> {
        self.check_in_place()?;
        self.abandon();
        guarded(|| {
            // Only a reader beside a writer opens a file that was not closed without checking it.
            let reader = redb::Database::builder()
                .set_cache_size(CACHE)
                .set_concurrency_mode(ConcurrencyMode::SingleWriter)
                .open_read_only_with_backend(self.disk.backend());
            reader.map_err(kind)
        })
    }

    /// Runs `task`, and succeeds only if the file was in place both before and after it.
    fn change<R>(
        &mut self,
        task: impl FnOnce(&mut redb::Database) -> Result<R, Kind>,
    ) -> Result<R, Kind> {
        self.check_in_place()?;
        self.redb()?;
        let released = self.disk.release().map_err(Kind::Io);
        let outcome = released.and_then(|()| guarded(|| task(self.redb()?)));
        self.disk.note_time();
        if outcome.is_err() {
            self.abandon();
        }
        let outcome = outcome?;
        if !self.is_folder_synced {
            self.location.sync_folder().map_err(Kind::Io)?;
            self.is_folder_synced = true;
        }
        self.check_in_place().map(|()| outcome)
    }

    /// Succeeds if everything that was committed is still where a restart would find it.
    pub(super) fn verify(&mut self) -> Result<(), Kind> {
        self.change(|_| Ok(()))
    }

    pub(super) fn commit(
        &mut self,
        write: impl FnOnce(&WriteTransaction) -> Result<(), redb::Error>,
    ) -> Result<(), Kind> {
        self.transact(|transaction| Ok((write(transaction)?, true)))
    }

    /// Commits if `write` says that it has changed anything, and otherwise only verifies.
    pub(super) fn transact<R>(
        &mut self,
        write: impl FnOnce(&WriteTransaction) -> Result<(R, bool), redb::Error>,
    ) -> Result<R, Kind> {
        self.change(|redb| transact(redb, write))
    }

    /// Gives free pages back to the file system.
    pub(super) fn shrink(&mut self) -> Result<(), Kind> {
        self.change(|redb| {
            let compacted = redb.compact(redb::CompactionMode::Balanced);
            compacted.map(drop).map_err(kind)
        })
    }

    /// Puts a new file, which holds only what `fill` writes, in the place of this one. redb never
    /// clears the pages that it frees, so nothing less gets old values out of the file.
    pub(super) fn rewrite(&mut self, fill: Fill<'_>) -> Result<(), Kind> {
        let (draft, disk, redb) = build(&self.location, fill)?;
        location::inherit_access(self.disk.file(), disk.file()).map_err(Kind::Io)?;
        match self.check_in_place() {
            Ok(()) => draft.replace().map_err(Kind::Io)?,
            Err(Kind::Missing) => draft.place_if_vacant().map_err(Kind::Io)?,
            Err(other) => return Err(other),
        }
        self.abandon();
        self.disk = disk;
        self.redb = Some(redb);
        self.is_folder_synced = false;
        self.location.remove_drafts();
        self.verify()
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        // redb writes as it closes, which would damage a file that someone has copied over ours.
        if !matches!(self.disk.condition(), Ok(Condition::Untouched)) {
            self.abandon();
        }
    }
}

#[cfg(test)]
mod tests {
    use redb::ReadableTable;

    use super::*;

    const TABLE: redb::TableDefinition<u32, &[u8]> = redb::TableDefinition::new("table");

    fn read_all(file: &ReadTransaction) -> Result<(), Kind> {
        let table = file.open_table(TABLE).map_err(kind)?;
        (0..CHUNKS).try_for_each(|key| table.get(key).map(drop).map_err(kind))
    }

    /// More than the cache holds.
    const CHUNKS: u32 = 100;

    #[test]
    fn a_failed_read_and_a_panic_are_errors_that_pass() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file.redb");
        let mut database = Database::open_or_create(&path, &|file| {
            let mut table = file.open_table(TABLE)?;
            (0..CHUNKS).try_for_each(|key| Ok(table.insert(key, &[1; 60_000][..]).map(drop)?))
        })
        .unwrap();

        // While the file is short, reads of its later pages fail.
        let bytes = std::fs::read(&path).unwrap();
        database.disk.file().set_len(4096).unwrap();
        database.view(read_all).unwrap_err();
        assert!(matches!(database.view(read_all), Err(Kind::Replaced)));
        std::fs::write(&path, bytes).unwrap();
        database.view(read_all).unwrap();

        let panicked = database.commit(|_| std::panic::resume_unwind(Box::new(())));
        assert!(matches!(panicked, Err(Kind::Corrupt { .. })));
        database.commit(|_| Ok(())).unwrap();
        database.view(read_all).unwrap();
    }
}
