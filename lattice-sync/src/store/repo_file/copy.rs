//! Copies a repo's file, which may be damaged, to a new one in which each document is sound or known
//! to be damaged.
//!
//! The old tables are walked from end to end, since a search relies on keys that may be damaged.

use std::collections::BTreeMap;

use redb::{Error, ReadTransaction, ReadableTable, WriteTransaction};

use super::{
    format,
    sums::{Header, Tally},
    tables::{self, Documents, ERAS, MARKS, TALLY, mismatch},
    writer::Writer,
};
use crate::store::database::guarded;

/// Fails if there is damage that cannot be traced to documents.
pub(super) fn copy(old_file: &ReadTransaction, new_file: &WriteTransaction) -> Result<(), Error> {
    let tally = tables::tally(&old_file.open_table(TALLY)?)?;
    let old = Documents::open(old_file)?;
    format::label(new_file)?;
    let mut new = Writer::create(new_file)?;
    new.set_eras(&tables::eras(&old_file.open_table(ERAS)?, &tally)?)?;

    let mut names = Vec::new();
    for entry in old.headers.iter()? {
        let (name, header) = entry?;
        if let Some(header) = Header::from_bytes(name.value(), header.value())
            && let Ok(name) = str::from_utf8(name.value())
        {
            new.set_header(name, Some(&header))?;
            names.push(name.to_owned());
        }
    }
    let lacks_headers = new.tally.documents < tally.documents;
    // An old page in the place of a newer one has sound headers, but not these.
    if !lacks_headers && new.tally.headers != tally.headers {
        return Err(mismatch("its headers"));
    }

    // The documents that have records and no header.
    let mut headless = BTreeMap::<String, Header>::new();
    for entry in old.records.iter()? {
        let (key, chunk) = entry?;
        // A chunk that is left out shows in its document's sum.
        let Ok(key @ (name, number, _)) = guarded(|| Ok(key.value())) else {
            continue;
        };
        if new.documents.headers.get(name.as_bytes())?.is_none() {
            if !lacks_headers {
                continue;
            }
            let header = (headless.entry(name.into())).or_insert(Header::new(number, 0));
            header.last = header.last.max(number);
        }
        new.documents.records.insert(key, chunk.value())?;
    }
    for (name, mut header) in headless {
        tracing::error!(name, "a document's header is damaged in the store");
        header.mark = (old_file.open_table(MARKS)?.get(&*name)?).map(|_| header.last);
        header.sum = None;
        new.set_header(&name, Some(&header))?;
    }
    if new.tally.documents != tally.documents {
        return Err(mismatch("its headers"));
    }

    for name in &names {
        let found = new.documents.header(name)?;
        let mut header = found.clone().ok_or_else(|| mismatch("its headers"))?;
        if header.sum.is_some() && header.sum != Some(new.documents.sum(name, |_, _, _| {})?) {
            tracing::error!(name, "a document's records are damaged in the store");
            header.sum = None;
        }
        let seal = guarded(|| Ok(old.seal(name, &header).ok().flatten()));
        let seal = seal.ok().flatten().filter(|_| header.sum.is_some());
        new.set_seal(name, &mut header, seal.as_ref())?;
        if Some(&header) != found.as_ref() {
            new.set_header(name, Some(&header))?;
        }
    }
    new.tally = Tally {
        records: tally.records,
        id: tally.id,
        ..new.tally
    };
    new.finish().map(drop)
}
