//! How both files number their records, and cut them into chunks.
//!
//! A file never gives one document the same number twice, so a place needs no stamp.

use crate::storage::{Change, Place, Record, Span, Tail};

/// redb rounds a page up to a power of two, and a chunk of this size fills one of 64 KiB.
const CHUNK: usize = (64 << 10) - 128;

/// The chunks of a record, each with its index. They share their page with a key that holds `name`.
pub(super) fn chunks<'a>(record: &'a [u8], name: &str) -> impl Iterator<Item = (u32, &'a [u8])> {
    let chunks = record.chunks(CHUNK - name.len().min(CHUNK / 2));
    (0..).zip(chunks.chain(record.is_empty().then_some(record)))
}

/// Adds the next chunk, which is of the record `number`.
pub(super) fn push_chunk(records: &mut Vec<Record>, number: u64, type_version: u32, chunk: &[u8]) {
    match records.last_mut() {
        Some(record) if record.place.number == number => record.bytes.extend_from_slice(chunk),
        _ => records.push(Record {
            place: Place { number, stamp: 0 },
            type_version,
            bytes: chunk.to_vec(),
        }),
    }
}

pub(super) fn span(first: u64, last: u64) -> Span {
    let [first, last] = [first, last].map(|number| Place { number, stamp: 0 });
    Span { first, last }
}

/// Begins the answer to a host that holds `held` of `log`, and gives the first number that it lacks.
pub(super) fn compare(held: Option<Span>, log: Option<Span>) -> (Tail, u64) {
    let stands = |held: &Span| {
        let (first, last) = (held.first.number, held.last.number);
        *held == span(first, last)
            && log.is_some_and(|log| log.first.number <= first && last <= log.last.number)
    };
    let standing = held.filter(stands);
    let tail = Tail {
        is_whole: held != standing,
        span: log,
        ..Tail::default()
    };
    (tail, standing.map_or(0, |held| held.last.number + 1))
}

/// The first number that stays, if `change` is a snapshot. It replaces nothing that its host has not seen.
pub(super) fn first_kept(change: &Change) -> Option<u64> {
    change.record.as_ref()?;
    Some(change.replaces?.min(change.held?.last.number) + 1)
}
