//! The small file beside a repo's that says how far that has got, and so gives away a copy or a restore.
//!
//! It is never synced. One that is behind after a power cut, with the repo's file intact, does no harm.

use std::{
    fs,
    io::{self, Read, Seek, Write},
};

use lattice_core::ReplicaId;

use crate::store::{
    StoreErrorKind as Kind,
    database::Database,
    location::{Location, birthmark},
};

const EXTENSION: &str = "id";
/// Each testimony is padded to this, so that one write replaces the last.
const BYTES: usize = 192;

pub(super) struct Witness {
    file: fs::File,
    id: ReplicaId,
    /// What it last wrote.
    testimony: String,
}

fn location(database: &Database) -> Location {
    database.location().beside(EXTENSION)
}

/// What comes before the count. Its own birthmark gives away a witness that was restored too.
fn subject(id: ReplicaId, database: &Database, witness: &fs::File) -> Result<String, Kind> {
    let own = birthmark(witness).map_err(Kind::Io)?;
    Ok(format!("{id} {} {own} ", database.birthmark()?))
}

impl Witness {
    /// Whether a file with this count of `records` holds all that was ever confirmed under `id`.
    pub(super) fn vouches(database: &Database, id: ReplicaId, records: u64) -> bool {
        let seen = || {
            let file = location(database).open().ok()??;
            let text = io::read_to_string((&file).take(BYTES as u64)).ok()?;
            let count = text.strip_prefix(&subject(id, database, &file).ok()?)?;
            count.strip_suffix('\n')?.trim_end().parse::<u64>().ok()
        };
        seen().is_some_and(|seen| seen <= records)
    }

    /// Always makes a new file, so that no backup of an earlier one can pass for it.
    pub(super) fn create(database: &Database, id: ReplicaId, records: u64) -> Result<Self, Kind> {
        let (draft, file) = location(database).draft().map_err(Kind::Io)?;
        let testimony = String::new();
        let mut witness = Self {
            file,
            id,
            testimony,
        };
        witness.keep_up(database, records)?;
        draft.replace().map_err(Kind::Io)?;
        Ok(witness)
    }

    pub(super) fn id(&self) -> ReplicaId {
        self.id
    }

    pub(super) fn keep_up(&mut self, database: &Database, records: u64) -> Result<(), Kind> {
        let text = format!("{}{records}", subject(self.id, database, &self.file)?);
        let text = format!("{text:0$}\n", BYTES - 1);
        if text != self.testimony {
            let written = (self.file.rewind()).and_then(|()| self.file.write_all(text.as_bytes()));
            written.map_err(Kind::Io)?;
            self.testimony = text;
        }
        Ok(())
    }

    /// Makes sure that it never vouches again.
    pub(super) fn dismiss(&self, database: &Database) -> Result<(), Kind> {
        let emptied = self.file.set_len(0);
        (emptied.or_else(|_| fs::remove_file(location(database).path()))).map_err(Kind::Io)
    }
}
