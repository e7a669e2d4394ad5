//! The format of a repo's file, and the way from format 1 to format 2.

use redb::{Error, ReadTransaction, ReadableTable, TableDefinition, TableError, WriteTransaction};

use super::{
    sums::{Header, checksum},
    tables::MARKS,
    writer::Writer,
};
use crate::store::{StoreErrorKind as Kind, error::kind, label::REPO_LABEL};

pub(super) const FORMAT: u32 = 2;
/// What format 1 has for headers: the version of each document's type, and its last record's number.
const DOCUMENTS: TableDefinition<&str, (u32, u64)> = TableDefinition::new("lattice-documents");

pub(super) fn label(file: &WriteTransaction) -> Result<(), Error> {
    file.open_table(REPO_LABEL)?.insert("format", FORMAT)?;
    Ok(())
}

/// The format, if this release can read it.
pub(super) fn read(file: &ReadTransaction) -> Result<u32, Kind> {
    let label = file.open_table(REPO_LABEL).map_err(|error| match error {
        TableError::Storage(error) => kind(error),
        _ => Kind::NotARepo,
    })?;
    match (label.get("format").map_err(kind)?).map(|format| format.value()) {
        Some(format @ 1..=FORMAT) => Ok(format),
        Some(later) => Err(Kind::Format(later)),
        None => Err(Kind::NotARepo),
    }
}

/// Gives each document a header. Records and seals stay where they are, and redb has just verified them.
pub(super) fn upgrade(file: &WriteTransaction) -> Result<(), Error> {
    let mut marked = std::collections::HashSet::new();
    for entry in file.open_table(MARKS)?.iter()? {
        marked.insert(entry?.0.value().to_owned());
    }
    let mut writer = Writer::create(file)?;
    for entry in file.open_table(DOCUMENTS)?.iter()? {
        let (name, entry) = entry?;
        let (name, (version, last)) = (name.value(), entry.value());
        let mut header = Header::new(last, version);
        let note_first = |number: u64, _, _: &[u8]| header.first = header.first.min(number);
        header.sum = Some(writer.documents.sum(name, note_first)?);
        header.mark = marked.contains(name).then_some(last);
        header.seal =
            (writer.documents.seals.get(name)?).map(|seal| checksum(&<[_; 2]>::from(seal.value())));
        writer.set_header(name, Some(&header))?;
        writer.tally.records = writer.tally.records.max(last.saturating_add(1));
    }
    writer.finish()?;
    file.delete_table(DOCUMENTS)?;
    label(file)
}
