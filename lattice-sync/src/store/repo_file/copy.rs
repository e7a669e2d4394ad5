//! Copies a repo's file, which may be damaged, to a new one in which each document is sound or known
//! to be damaged.
//!
//! The old tables are walked from end to end, since a search relies on keys that may be damaged.

use std::collections::BTreeMap;

use redb::{Error, ReadTransaction, ReadableTable, ReadableTableMetadata, WriteTransaction};

use super::{
    format,
    sums::{Header, add_chunk, checksum_of},
    tables::{self, Documents, ERAS, MARKS, TALLY, mismatch},
    writer::Writer,
};
use crate::store::database::guarded;

/// Damage on the border between two entries takes both. More than that is a lost page.
const MAX_LOST_HEADERS: u64 = 2;

/// A document, as far as it has been copied.
struct Progress {
    header: Header,
    /// Whether `header` is made up, from the keys of the records.
    is_headless: bool,
    sum: u32,
    /// The record and the index of the latest chunk.
    latest: Option<(u64, u32)>,
}

impl Progress {
    fn new(header: Header, is_headless: bool) -> Self {
        let (sum, latest) = (0, None);
        Self {
            header,
            is_headless,
            sum,
            latest,
        }
    }

    fn is_whole(&self) -> bool {
        self.header.sum == Some(self.sum)
            && self
                .latest
                .is_some_and(|(number, _)| number == self.header.last)
    }
}

/// Fails if there is damage that cannot be traced to documents.
pub(super) fn copy(old_file: &ReadTransaction, new_file: &WriteTransaction) -> Result<(), Error> {
    let tally = tables::tally(&old_file.open_table(TALLY)?)?;
    let old = Documents::open(old_file)?;
    format::label(new_file)?;
    let mut new = Writer::create(new_file)?;
    (new.tally.records, new.tally.id) = (tally.records, tally.id);
    new.set_eras(&tables::eras(&old_file.open_table(ERAS)?, &tally)?)?;

    let (mut documents, mut sum) = (BTreeMap::new(), 0_u32);
    for entry in old.headers.iter()? {
        let (name, stored) = entry?;
        if let Some(header) = Header::from_bytes(name.value(), stored.value())
            && let Ok(name) = str::from_utf8(name.value())
        {
            documents.insert(name.to_owned(), Progress::new(header, false));
            sum = sum.wrapping_add(checksum_of(Some(stored.value())));
        }
    }
    let lacks_headers = (documents.len() as u64) < tally.documents;
    // An old page in the place of a newer one has sound headers, but not these.
    if (!lacks_headers && sum != tally.headers)
        || documents.len() as u64 + MAX_LOST_HEADERS < tally.documents
    {
        return Err(mismatch("its headers"));
    }

    let mut chunks = 0;
    for entry in old.records.iter()? {
        let (key, chunk) = entry?;
        chunks += 1;
        // A chunk that is left out shows in its document's sum.
        let Ok((name, number, index)) = guarded(|| Ok(key.value())) else {
            continue;
        };
        if lacks_headers && !documents.contains_key(name) {
            documents.insert(name.into(), Progress::new(Header::new(number, 0), true));
        }
        let Some(document) = documents.get_mut(name) else {
            continue;
        };
        // A changed bit can give a chunk another document's name. It then comes after all the
        // chunks of that one, or before them, and must not damage it too. If the headers are in
        // doubt, a further chunk may instead show that this one's is out of date.
        let follows = document.latest == Some((number, index.wrapping_sub(1)));
        if document.is_whole() && !follows && !lacks_headers {
            continue;
        }
        if (number, index) == (document.header.first, 0) && document.latest.is_some() {
            new.remove_records(name, 0..0)?;
            document.sum = 0;
        }
        if document.is_headless {
            (document.header.last, document.header.sum) = (document.header.last.max(number), None);
        }
        document.sum = add_chunk(document.sum, number, index, chunk.value());
        document.latest = Some((number, index));
        (new.documents.records).insert((name, number, index), chunk.value())?;
    }
    // A page is out of reach. Its records may still be in the old file, which must then stay.
    if chunks != old.records.len()? {
        return Err(mismatch("its records"));
    }
    if documents.len() as u64 != tally.documents {
        return Err(mismatch("its headers"));
    }

    for (name, document) in documents {
        let is_whole = document.is_whole();
        let mut header = document.header;
        if document.is_headless {
            header.mark = (old_file.open_table(MARKS)?.get(&*name)?).map(|_| header.last);
        }
        let mut seal = None;
        if is_whole {
            seal = guarded(|| Ok(old.seal(&name, &header).ok().flatten())).unwrap_or(None);
        } else {
            tracing::error!(name, "a document is damaged in the store");
            header.sum = None;
        }
        new.set_seal(&name, &mut header, seal.as_ref())?;
        new.set_header(&name, Some(&header))?;
    }
    new.finish().map(drop)
}
