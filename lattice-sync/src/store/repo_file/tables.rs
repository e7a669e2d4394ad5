//! The tables of a repo's file, and how they are read. All that is read is checked.

use std::ops::RangeInclusive;

use redb::{AccessGuard, Error, ReadOnlyTable, ReadTransaction, ReadableTable, TableDefinition};

use super::{
    compression::expand,
    sums::{Header, Tally, add_chunk, checked, checksum},
};
use crate::{
    storage::{Seal, Span, Tail},
    store::records::{compare, push_chunk},
};

pub(super) type Bytes = &'static [u8];
/// A document, a record and a chunk.
pub(super) type ChunkKey<'a> = (&'a str, u64, u32);
/// A fingerprint, or no bytes, and the cursors.
pub(super) type StoredSeal = (Bytes, Bytes);

pub(super) const HEADERS: TableDefinition<Bytes, Bytes> = TableDefinition::new("lattice-headers");
pub(super) const RECORDS: TableDefinition<ChunkKey<'_>, Bytes> =
    TableDefinition::new("lattice-document-records");
pub(super) const SEALS: TableDefinition<&str, StoredSeal> = TableDefinition::new("lattice-seals");
pub(super) const MARKS: TableDefinition<&str, ()> = TableDefinition::new("lattice-undelivered");
pub(super) const TALLY: TableDefinition<(), Bytes> = TableDefinition::new("lattice-tally");
pub(super) const ERAS: TableDefinition<(), Bytes> = TableDefinition::new("lattice-eras");

/// As many counters as fit a page of 16 KiB. Names share them, so that a deleted one is not kept.
pub(super) const ERA_COUNTERS: usize = 2040;

/// A document that is known to be damaged. Any other damage is an [`Error`], until it has been traced.
pub(super) struct Damaged;

/// The tables that hold documents, in a transaction of either kind.
pub(super) struct Documents<H, R, S> {
    pub(super) headers: H,
    pub(super) records: R,
    pub(super) seals: S,
}

type ReadOnly = Documents<
    ReadOnlyTable<Bytes, Bytes>,
    ReadOnlyTable<ChunkKey<'static>, Bytes>,
    ReadOnlyTable<&'static str, StoredSeal>,
>;

pub(super) fn mismatch(what: &str) -> Error {
    Error::Corrupted(format!("the checksum of {what} does not match"))
}

pub(super) fn chunks_of(name: &str) -> RangeInclusive<ChunkKey<'_>> {
    (name, 0, 0)..=(name, u64::MAX, u32::MAX)
}

pub(super) fn tally(table: &impl ReadableTable<(), Bytes>) -> Result<Tally, Error> {
    let tally = (table.get(())?).and_then(|stored| Tally::from_bytes(stored.value()));
    tally.ok_or_else(|| mismatch("its tally"))
}

/// The counters of deletions. There are none before the first.
pub(super) fn eras(table: &impl ReadableTable<(), Bytes>, tally: &Tally) -> Result<Vec<u8>, Error> {
    let eras = (table.get(())?).map_or_else(Vec::new, |eras| eras.value().to_vec());
    let is_sound = checksum(&[&eras]) == tally.eras;
    is_sound.then_some(eras).ok_or_else(|| mismatch("its eras"))
}

pub(super) fn era_counter(name: &str) -> usize {
    checksum(&[name.as_bytes()]) as usize % ERA_COUNTERS
}

pub(super) fn era(eras: &[u8], name: &str) -> u64 {
    let counter = eras.as_chunks().0.get(era_counter(name));
    counter.map_or(0, |counter| u64::from_le_bytes(*counter))
}

pub(super) fn undelivered(file: &ReadTransaction) -> Result<Vec<String>, Error> {
    let (mut names, mut sum) = (Vec::new(), 0_u32);
    for entry in file.open_table(MARKS)?.iter()? {
        let name = entry?.0.value().to_owned();
        sum = sum.wrapping_add(checksum(&[name.as_bytes()]));
        names.push(name);
    }
    let is_sound = sum == tally(&file.open_table(TALLY)?)?.marks;
    (is_sound.then_some(names)).ok_or_else(|| mismatch("its undelivered documents"))
}

pub(super) fn list(file: &ReadTransaction, prefix: &str) -> Result<Vec<String>, Error> {
    let name_in = |(name, header): (AccessGuard<'_, Bytes>, AccessGuard<'_, Bytes>)| {
        let name = checked(name.value(), header.value()).map(|_| name.value().to_vec());
        (name.and_then(|name| String::from_utf8(name).ok())).ok_or_else(|| mismatch("a name"))
    };
    let headers = file.open_table(HEADERS)?;
    // A damaged key would have made the search start too late.
    if let Some(before) = headers.range(..prefix.as_bytes())?.next_back()
        && name_in(before?)?.as_str() >= prefix
    {
        return Err(mismatch("a name"));
    }
    let mut names = Vec::new();
    for entry in headers.range(prefix.as_bytes()..)? {
        match name_in(entry?)? {
            name if name.starts_with(prefix) => names.push(name),
            name if name.as_str() < prefix => return Err(mismatch("a name")),
            _ => break,
        }
    }
    Ok(names)
}

impl ReadOnly {
    pub(super) fn open(file: &ReadTransaction) -> Result<Self, Error> {
        Ok(Self {
            headers: file.open_table(HEADERS)?,
            records: file.open_table(RECORDS)?,
            seals: file.open_table(SEALS)?,
        })
    }
}

impl<H, R, S> Documents<H, R, S>
where
    H: ReadableTable<Bytes, Bytes>,
    R: ReadableTable<ChunkKey<'static>, Bytes>,
    S: ReadableTable<&'static str, StoredSeal>,
{
    /// `None` if there is no such document.
    pub(super) fn header(&self, name: &str) -> Result<Option<Header>, Error> {
        let header = match self.headers.get(name.as_bytes())? {
            Some(stored) => Header::from_bytes(name.as_bytes(), stored.value()),
            // Damage to a key hides its entry, so both tables must agree.
            None if self.records.range(chunks_of(name))?.next().is_none() => return Ok(None),
            None => None,
        };
        (header.map(Some)).ok_or_else(|| mismatch(&format!("`{name}`")))
    }

    /// Gives each chunk of a document to `take`, with its record's number and its index, and sums them.
    pub(super) fn sum(
        &self,
        name: &str,
        mut take: impl FnMut(u64, u32, &[u8]),
    ) -> Result<u32, Error> {
        let (mut sum, mut previous) = (0, None);
        for entry in self.records.range(chunks_of(name))? {
            let (key, chunk) = entry?;
            let (owner, number, index) = key.value();
            // A sum knows no order.
            if owner != name || previous.replace((number, index)) >= Some((number, index)) {
                return Err(mismatch(&format!("`{name}`")));
            }
            sum = add_chunk(sum, number, index, chunk.value());
            take(number, index, chunk.value());
        }
        Ok(sum)
    }

    /// A seal that is damaged counts as lost.
    pub(super) fn seal(&self, name: &str, header: &Header) -> Result<Option<Seal>, Error> {
        let Some(sum) = header.seal else {
            return Ok(None);
        };
        Ok(self.seals.get(name)?.and_then(|seal| {
            let (fingerprint, cursors) = seal.value();
            (checksum(&[fingerprint, cursors]) == sum).then(|| Seal {
                fingerprint: fingerprint.try_into().ok(),
                cursors: cursors.to_vec(),
            })
        }))
    }

    /// What a host that holds `held` lacks. The records are read only if it lacks any, and then all.
    pub(super) fn tail(
        &self,
        name: &str,
        header: Option<&Header>,
        held: Option<Span>,
    ) -> Result<Result<Tail, Damaged>, Error> {
        let (mut tail, from) = compare(held, header.map(Header::span));
        let Some(header) = header else {
            return Ok(Ok(tail));
        };
        if header.sum.is_none() {
            return Ok(Err(Damaged));
        }
        if from > header.last {
            return Ok(Ok(tail));
        }
        let sum = self.sum(name, |number, _, chunk| {
            if number >= from {
                push_chunk(&mut tail.records, number, header.version_of(number), chunk);
            }
        })?;
        if Some(sum) != header.sum {
            return Err(mismatch(&format!("`{name}`")));
        }
        for record in &mut tail.records {
            match expand(std::mem::take(&mut record.bytes)) {
                Some(bytes) => record.bytes = bytes,
                None => return Ok(Err(Damaged)),
            }
        }
        tail.has_undelivered = header.mark >= Some(from);
        let cursors = self.seal(name, header)?.map(|seal| seal.cursors);
        tail.cursors =
            (cursors.filter(|bytes| !bytes.is_empty())).map(|bytes| (header.last, bytes));
        Ok(Ok(tail))
    }
}
