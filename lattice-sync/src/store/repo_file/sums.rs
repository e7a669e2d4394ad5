//! The entries that say what a repo's file must hold, and the checksums that bind it together.
//!
//! redb verifies its own checksums only as it opens a file, and renews a page's whenever it writes
//! there. So a [`Header`] covers a document's records and its seal, and the [`Tally`] covers the rest.

use lattice_core::ReplicaId;

use crate::{
    storage::Span,
    store::records::span,
    wire::{Input, put_number, put_optional},
};

pub(super) fn checksum(parts: &[&[u8]]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    parts.iter().for_each(|part| hasher.update(part));
    hasher.finalize()
}

/// Adds a chunk to the sum of a document's chunks.
pub(super) fn add_chunk(sum: u32, number: u64, index: u32, chunk: &[u8]) -> u32 {
    let key = (u128::from(index) << 64 | u128::from(number)).to_le_bytes();
    sum.wrapping_add(checksum(&[&key[..12], chunk]))
}

fn with_checksum(name: &[u8], mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(checksum(&[name, &bytes]).to_le_bytes());
    bytes
}

/// What was given to [`with_checksum`], unless it is damaged.
pub(super) fn checked<'a>(name: &[u8], stored: &'a [u8]) -> Option<Input<'a>> {
    let (bytes, sum) = stored.split_last_chunk()?;
    (checksum(&[name, bytes]).to_le_bytes() == *sum).then_some(Input(bytes))
}

fn optional_sum(input: &mut Input<'_>) -> Option<Option<u32>> {
    input.optional().ok()?.map(u32::try_from).transpose().ok()
}

/// What a document consists of. Its records have every number from `first` to `last`.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Header {
    pub(super) first: u64,
    pub(super) last: u64,
    /// Of all chunks. `None` once the document is known to be damaged.
    pub(super) sum: Option<u32>,
    /// The record as of which the document has undelivered writes.
    pub(super) mark: Option<u64>,
    /// The checksum of the seal, if there is one.
    pub(super) seal: Option<u32>,
    /// The version of the type in the last record.
    pub(super) version: u32,
    /// For each earlier version, the oldest first: its last record, and the version.
    pub(super) earlier_versions: Vec<(u64, u32)>,
}

impl Header {
    /// Of a log that is about to get its first record.
    pub(super) fn new(number: u64, version: u32) -> Self {
        Self {
            first: number,
            last: number,
            sum: Some(0),
            mark: None,
            seal: None,
            version,
            earlier_versions: Vec::new(),
        }
    }

    pub(super) fn span(&self) -> Span {
        span(self.first, self.last)
    }

    pub(super) fn version_of(&self, number: u64) -> u32 {
        let earlier = (self.earlier_versions.iter()).find(|(last, _)| number <= *last);
        earlier.map_or(self.version, |(_, version)| *version)
    }

    pub(super) fn to_bytes(&self, name: &str) -> Vec<u8> {
        debug_assert!(self.first <= self.last && self.mark <= Some(self.last));
        let mut out = Vec::with_capacity(32);
        put_number(&mut out, self.last);
        put_number(&mut out, self.last - self.first);
        put_optional(&mut out, self.sum.map(u64::from));
        put_optional(&mut out, self.mark.map(|mark| self.last - mark));
        put_optional(&mut out, self.seal.map(u64::from));
        put_number(&mut out, self.version.into());
        for &(last, version) in &self.earlier_versions {
            put_number(&mut out, last);
            put_number(&mut out, version.into());
        }
        with_checksum(name.as_bytes(), out)
    }

    pub(super) fn from_bytes(name: &[u8], stored: &[u8]) -> Option<Self> {
        let input = &mut checked(name, stored)?;
        let last = input.number().ok()?;
        let mut header = Self {
            last,
            first: last.checked_sub(input.number().ok()?)?,
            sum: optional_sum(input)?,
            mark: (input.optional().ok()?).map(|age| last.saturating_sub(age)),
            seal: optional_sum(input)?,
            version: input.number().ok()?.try_into().ok()?,
            earlier_versions: Vec::new(),
        };
        while !input.0.is_empty() {
            let earlier = (input.number().ok()?, input.number().ok()?.try_into().ok()?);
            header.earlier_versions.push(earlier);
        }
        Some(header)
    }
}

/// What the file consists of. Each commit renews it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Tally {
    /// Grows with each record, and is above every record's number. A new log starts here.
    pub(super) records: u64,
    pub(super) documents: u64,
    /// The sum of the headers' checksums.
    pub(super) headers: u32,
    /// The sum of the checksums of the marked documents' names.
    pub(super) marks: u32,
    /// The checksum of the eras.
    pub(super) eras: u32,
    /// What the host writes as, if it reuses its id.
    pub(super) id: Option<ReplicaId>,
}

impl Tally {
    pub(super) fn to_bytes(self) -> Vec<u8> {
        let mut out = Vec::new();
        let sums = [self.headers, self.marks, self.eras].map(u64::from);
        let numbers = [self.records, self.documents].into_iter().chain(sums);
        (numbers.chain(self.id.map(ReplicaId::get))).for_each(|next| put_number(&mut out, next));
        with_checksum(&[], out)
    }

    pub(super) fn from_bytes(stored: &[u8]) -> Option<Self> {
        let mut input = checked(&[], stored)?;
        let mut next = || input.number().ok();
        Some(Self {
            records: next()?,
            documents: next()?,
            headers: next()?.try_into().ok()?,
            marks: next()?.try_into().ok()?,
            eras: next()?.try_into().ok()?,
            id: next().map(ReplicaId::new),
        })
    }
}

/// The checksum that ends a stored header, or 0 for none.
pub(super) fn checksum_of(header: Option<&[u8]>) -> u32 {
    let sum = header.and_then(<[u8]>::last_chunk);
    sum.map_or(0, |sum| u32::from_le_bytes(*sum))
}
