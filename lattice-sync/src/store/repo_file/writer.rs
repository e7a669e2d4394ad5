//! Changes to a repo's file, which keep its headers and its tally true.

use std::ops::Range;

use redb::{Error, Table, WriteTransaction};

use super::{
    compression::compress,
    sums::{Header, Tally, add_chunk, checksum, checksum_of},
    tables::{
        self, Bytes, ChunkKey, Damaged, Documents, ERA_COUNTERS, ERAS, HEADERS, MARKS, RECORDS,
        SEALS, StoredSeal, TALLY, chunks_of, era, era_counter, mismatch,
    },
};
use crate::{
    storage::{Change, Seal, Tail},
    store::records::{chunks, compare, first_kept},
};

type Tables<'a> = Documents<
    Table<'a, Bytes, Bytes>,
    Table<'a, ChunkKey<'static>, Bytes>,
    Table<'a, &'static str, StoredSeal>,
>;

/// One transaction. It must end with [`finish`](Self::finish).
pub(super) struct Writer<'a> {
    file: &'a WriteTransaction,
    pub(super) documents: Tables<'a>,
    marks: Table<'a, &'static str, ()>,
    pub(super) tally: Tally,
    /// As the file has it.
    saved_tally: Option<Tally>,
    has_set_header: bool,
}

impl<'a> Writer<'a> {
    /// For a file without a tally. Makes the tables that it lacks.
    pub(super) fn create(file: &'a WriteTransaction) -> Result<Self, Error> {
        file.open_table(ERAS)?;
        Self::new(file, None)
    }

    pub(super) fn open(file: &'a WriteTransaction) -> Result<Self, Error> {
        Self::new(file, Some(tables::tally(&file.open_table(TALLY)?)?))
    }

    fn new(file: &'a WriteTransaction, saved_tally: Option<Tally>) -> Result<Self, Error> {
        Ok(Self {
            file,
            documents: Documents {
                headers: file.open_table(HEADERS)?,
                records: file.open_table(RECORDS)?,
                seals: file.open_table(SEALS)?,
            },
            marks: file.open_table(MARKS)?,
            tally: saved_tally.unwrap_or_default(),
            saved_tally,
            has_set_header: false,
        })
    }

    /// Says whether anything has changed.
    pub(super) fn finish(self) -> Result<bool, Error> {
        let has_changed = self.has_set_header || Some(self.tally) != self.saved_tally;
        if has_changed {
            (self.file.open_table(TALLY)?).insert((), &self.tally.to_bytes()[..])?;
        }
        Ok(has_changed)
    }

    pub(super) fn eras(&self) -> Result<Vec<u8>, Error> {
        tables::eras(&self.file.open_table(ERAS)?, &self.tally)
    }

    pub(super) fn set_eras(&mut self, eras: &[u8]) -> Result<(), Error> {
        self.file.open_table(ERAS)?.insert((), eras)?;
        self.tally.eras = checksum(&[eras]);
        Ok(())
    }

    /// Replaces a document's header, or removes it.
    pub(super) fn set_header(&mut self, name: &str, header: Option<&Header>) -> Result<(), Error> {
        self.has_set_header = true;
        let new = header.map(|header| header.to_bytes(name));
        let old = match &new {
            Some(new) => self.documents.headers.insert(name.as_bytes(), &new[..])?,
            None => self.documents.headers.remove(name.as_bytes())?,
        };
        let old = old.as_ref().map(|old| old.value());
        let tally = &mut self.tally;
        tally.documents =
            (tally.documents + u64::from(new.is_some())).saturating_sub(old.is_some().into());
        tally.headers = (tally.headers.wrapping_sub(checksum_of(old)))
            .wrapping_add(checksum_of(new.as_deref()));

        let old = old.and_then(|old| Header::from_bytes(name.as_bytes(), old));
        let [was_marked, is_marked] =
            [old.as_ref(), header].map(|header| header.is_some_and(|header| header.mark.is_some()));
        if is_marked && !was_marked {
            self.marks.insert(name, ())?;
            tally.marks = tally.marks.wrapping_add(checksum(&[name.as_bytes()]));
        } else if was_marked && !is_marked {
            self.marks.remove(name)?;
            tally.marks = tally.marks.wrapping_sub(checksum(&[name.as_bytes()]));
        }
        Ok(())
    }

    pub(super) fn set_seal(
        &mut self,
        name: &str,
        header: &mut Header,
        seal: Option<&Seal>,
    ) -> Result<(), Error> {
        if let Some(seal) = seal {
            let fingerprint = seal.fingerprint.as_ref().map_or(&[][..], |bytes| bytes);
            (self.documents.seals).insert(name, (fingerprint, &seal.cursors[..]))?;
            header.seal = Some(checksum(&[fingerprint, &seal.cursors]));
        } else if header.seal.take().is_some() {
            self.documents.seals.remove(name)?;
        }
        Ok(())
    }

    pub(super) fn apply(&mut self, change: &Change) -> Result<Result<Tail, Damaged>, Error> {
        let name = &*change.name;
        let old = self.documents.header(name)?;
        let first_kept = first_kept(change);
        let replaces_all = old.as_ref().is_some_and(|old| first_kept > Some(old.last));
        let mut tail = match self.documents.tail(name, old.as_ref(), change.held)? {
            Ok(tail) => tail,
            // The host has all that the damaged records held, so its snapshot mends the document.
            Err(Damaged) => match compare(change.held, old.as_ref().map(Header::span)).0 {
                tail if replaces_all && !tail.is_whole => tail,
                _ => return Ok(Err(Damaged)),
            },
        };
        if tail.is_whole {
            return Ok(Ok(tail));
        }
        let last_held = change.held.map(|held| held.last.number);
        let (mut header, newest) = match (&change.record, old.clone()) {
            (Some(record), old) => {
                let mut header = self.make_room(name, old, first_kept, change.type_version)?;
                for (index, chunk) in chunks(&compress(record), name) {
                    (self.documents.records).insert((name, header.last, index), chunk)?;
                    header.sum = (header.sum).map(|sum| add_chunk(sum, header.last, index, chunk));
                }
                self.tally.records += 1;
                debug_assert!(header.last < self.tally.records && header.sum.is_some());
                let newest = Some(header.last);
                (header, newest)
            }
            (None, Some(header)) => (header, last_held),
            // Only a record makes a document exist.
            (None, None) => return Ok(Ok(tail)),
        };
        header.mark = match change.is_undelivered {
            true => header.mark.max(newest),
            false => header.mark.filter(|mark| Some(*mark) > last_held),
        };
        // A host cannot vouch for records that it has not seen.
        let seal = change.seal.as_ref().filter(|_| tail.records.is_empty());
        if seal.is_some() || change.record.is_some() {
            self.set_seal(name, &mut header, seal)?;
        }
        tail.span = Some(header.span());
        if Some(&header) != old.as_ref() {
            self.set_header(name, Some(&header))?;
        }
        Ok(Ok(tail))
    }

    /// Removes the records before `first_kept`, and gives the header whose last record is still to come.
    fn make_room(
        &mut self,
        name: &str,
        old: Option<Header>,
        first_kept: Option<u64>,
        version: u32,
    ) -> Result<Header, Error> {
        let Some(mut header) = old else {
            return Ok(Header::new(self.tally.records, version));
        };
        if header.version != version {
            header.earlier_versions.push((header.last, header.version));
        }
        (header.last, header.version) = (header.last + 1, version);
        let Some(first) = first_kept.filter(|first| *first > header.first) else {
            return Ok(header);
        };
        let mut kept_sum = 0;
        if first < header.last {
            let sum = self.documents.sum(name, |number, index, chunk| {
                if number >= first {
                    kept_sum = add_chunk(kept_sum, number, index, chunk);
                }
            })?;
            // Otherwise the new sum would vouch for damage.
            if Some(sum) != header.sum {
                return Err(mismatch(&format!("`{name}`")));
            }
        }
        self.remove_records(name, first..header.last)?;
        (header.first, header.sum) = (first, Some(kept_sum));
        header.earlier_versions.retain(|(last, _)| *last >= first);
        Ok(header)
    }

    pub(super) fn remove_records(&mut self, name: &str, kept: Range<u64>) -> Result<(), Error> {
        // A damaged key can bring other documents' chunks into the range.
        let stays =
            |(owner, number, _): ChunkKey<'_>, _: &[u8]| owner != name || kept.contains(&number);
        Ok(self.documents.records.retain_in(chunks_of(name), stays)?)
    }

    pub(super) fn delete(&mut self, name: &str) -> Result<(), Error> {
        // Also checked, since damage may have left a part of the document under another name.
        let header = self.documents.header(name)?;
        if let Some(sum) = header.and_then(|header| header.sum)
            && sum != self.documents.sum(name, |_, _, _| {})?
        {
            return Err(mismatch(&format!("`{name}`")));
        }
        self.remove_records(name, 0..0)?;
        self.documents.seals.remove(name)?;
        self.set_header(name, None)?;

        let mut eras = self.eras()?;
        let next = era(&eras, name).wrapping_add(1);
        eras.resize(ERA_COUNTERS * size_of::<u64>(), 0);
        eras.as_chunks_mut().0[era_counter(name)] = next.to_le_bytes();
        self.set_eras(&eras)
    }
}
