//! The documents' logs and marks, each step within one transaction.
//!
//! No number is given to two records of one database, and a tab keeps to one database. So a place
//! needs no stamp.

use js_sys::Uint8Array;
use wasm_bindgen::{JsCast, JsValue};

use super::{
    error::IndexedDbErrorKind as Kind,
    ids,
    transaction::{
        COUNTERS, DOCUMENTS, RECORDS, Transaction, UNDELIVERED, from_number, key, keys_of,
        parse_key, to_number,
    },
};
use crate::storage::{Change, Place, Record, Span, Tail};

const LAST_NUMBER: &str = "last";
/// Tabs of version 0.2 each keep a mark of their own, under a random number. Later ones share this.
const SHARED_MARK: u64 = 0;

fn place(number: u64) -> Place {
    Place { number, stamp: 0 }
}

fn last_number(span: Option<Span>) -> u64 {
    span.map_or(0, |span| span.last.number)
}

/// The first record of `name` with at least the number `from`.
async fn first_from(transaction: &Transaction, name: &str, from: u64) -> Result<Option<u64>, Kind> {
    let key = (transaction.first_key(RECORDS, &keys_of(name, from..=u64::MAX)?)).await?;
    key.map(|key| Ok(parse_key(&key)?.1)).transpose()
}

/// A log as a host that holds some of it finds it.
struct Found {
    tail: Tail,
    /// Of all its records.
    type_version: u32,
    /// Each mark's key, and the record that it is as of.
    marks: Vec<(JsValue, u64)>,
}

async fn find(transaction: &Transaction, name: &str, held: Option<Span>) -> Result<Found, Kind> {
    let first = first_from(transaction, name, 0).await?;
    let mut tail = Tail::default();
    if let Some(held) = held {
        let last = held.last.number;
        tail.is_whole = first != Some(held.first.number)
            || first_from(transaction, name, last).await? != Some(last);
    }
    let known = last_number(held.filter(|_| !tail.is_whole));
    if known == 0 {
        tail.era = ids::era(transaction, name).await?;
    }

    let type_version = match transaction.number(DOCUMENTS, &name.into()).await? {
        Some(version) => u32::try_from(version).map_err(|_| Kind::Foreign)?,
        None if first.is_some() => return Err(Kind::Foreign),
        None => 0,
    };
    let mut last = known;
    let unread = keys_of(name, known + 1..=u64::MAX)?;
    for (key, value) in transaction.entries(RECORDS, &unread).await? {
        (_, last) = parse_key(&key)?;
        tail.records.push(Record {
            place: place(last),
            type_version,
            bytes: value.dyn_ref::<Uint8Array>().ok_or(Kind::Foreign)?.to_vec(),
        });
    }
    tail.span = first.map(|first| Span {
        first: place(first),
        last: place(last),
    });

    let mut marks = Vec::new();
    let all = keys_of(name, 0..=u64::MAX)?;
    for (key, number) in transaction.entries(UNDELIVERED, &all).await? {
        // A tab of version 0.2 takes a new number for a mark even if it writes no record.
        marks.push((key, to_number(&number)?.min(last)));
    }
    tail.has_undelivered = marks.iter().any(|(_, as_of)| *as_of > known);
    Ok(Found {
        tail,
        type_version,
        marks,
    })
}

pub(super) async fn read(
    transaction: &Transaction,
    name: &str,
    held: Option<Span>,
) -> Result<Tail, Kind> {
    Ok(find(transaction, name, held).await?.tail)
}

/// After an error, the transaction must be aborted.
pub(super) async fn commit(
    transaction: &Transaction,
    changes: &[Change],
) -> Result<Vec<Tail>, Kind> {
    let mut tails = Vec::new();
    for change in changes {
        let mut found = find(transaction, &change.name, change.held).await?;
        check_type_version(change, &found)?;
        if !found.tail.is_whole {
            let mut as_of = last_number(change.held);
            if let Some(bytes) = &change.record {
                let span = append(transaction, change, bytes).await?;
                as_of = span.last.number;
                found.tail.span = Some(span);
            }
            mark(transaction, change, as_of, &found.marks)?;
        }
        tails.push(found.tail);
    }
    Ok(tails)
}

/// Records of two versions cannot be joined, so a migration must replace them all.
fn check_type_version(change: &Change, found: &Found) -> Result<(), Kind> {
    let leaves_records = last_number(found.tail.span) > change.replaces.unwrap_or(0);
    // Such a host converts what it is given, and comes again.
    let will_migrate = found.tail.is_whole && found.type_version < change.type_version;
    let is_other = found.type_version != change.type_version;
    if change.record.is_some() && is_other && leaves_records && !will_migrate {
        return Err(Kind::TypeVersion {
            document: change.name.to_string(),
            found: found.type_version,
        });
    }
    Ok(())
}

/// Gives the span of the log with the new record.
async fn append(transaction: &Transaction, change: &Change, bytes: &[u8]) -> Result<Span, Kind> {
    let name = &*change.name;
    let counter = LAST_NUMBER.into();
    let number = transaction.number(COUNTERS, &counter).await?.unwrap_or(0) + 1;
    if let Some(replaced) = change.replaces {
        transaction.delete(RECORDS, &keys_of(name, 0..=replaced)?)?;
    }
    transaction.put(COUNTERS, &counter, &from_number(number))?;
    transaction.put(DOCUMENTS, &name.into(), &change.type_version.into())?;
    transaction.put(RECORDS, &key(name, number), &Uint8Array::from(bytes))?;
    Ok(Span {
        first: place(first_from(transaction, name, 0).await?.unwrap_or(number)),
        last: place(number),
    })
}

fn mark(
    transaction: &Transaction,
    change: &Change,
    as_of: u64,
    marks: &[(JsValue, u64)],
) -> Result<(), Kind> {
    if !change.is_undelivered {
        let held = last_number(change.held);
        let mut delivered = marks.iter().filter(|(_, as_of)| *as_of <= held);
        return delivered.try_for_each(|(key, _)| transaction.delete(UNDELIVERED, key));
    }
    // The shared mark may be another tab's, and must not go back.
    match marks.iter().map(|(_, other)| *other).fold(as_of, u64::max) {
        0 => Ok(()),
        latest => {
            let key = key(&change.name, SHARED_MARK);
            transaction.put(UNDELIVERED, &key, &from_number(latest))
        }
    }
}

pub(super) fn delete(transaction: &Transaction, name: &str) -> Result<(), Kind> {
    let all = keys_of(name, 0..=u64::MAX)?;
    transaction.delete(RECORDS, &all)?;
    transaction.delete(UNDELIVERED, &all)?;
    transaction.delete(DOCUMENTS, &name.into())
}

pub(super) async fn names(transaction: &Transaction) -> Result<Vec<String>, Kind> {
    let keys = transaction.keys(DOCUMENTS, &JsValue::UNDEFINED).await?;
    Ok(keys.iter().filter_map(|name| name.as_string()).collect())
}

pub(super) async fn marked(transaction: &Transaction) -> Result<Vec<String>, Kind> {
    let mut names = Vec::new();
    for key in transaction.keys(UNDELIVERED, &JsValue::UNDEFINED).await? {
        names.push(parse_key(&key)?.0);
    }
    // One document's keys are neighbours.
    names.dedup();
    Ok(names)
}
