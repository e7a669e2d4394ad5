//! Appends to a document's log, and trusts no ack that it has not read back.

use std::time::Duration;

use lattice_core::ReplicaId;
use tokio::time::{Instant, sleep};

use super::{
    broker::LONGEST_LAG,
    connection::RETRY,
    entry::{Author, Content, Entry},
    fault::{Fault, Result},
    purge,
    reader::{Log, Written},
};
use crate::storage::{Change, Place, Span, Tail};

/// The entries at the ends of a span are fetched again and again, so entries stay small.
const MAX_INLINE_BYTES: usize = 32 << 10;
/// A record that takes longer than this to write is not confirmed, since its parts may be swept.
pub(super) const LONGEST_WRITE: Duration = Duration::from_secs(10 * 60);

pub(super) fn not_shown() -> Fault {
    Fault::other("the stream does not show what it has acknowledged")
}

/// A snapshot replaces only what its host has read, so several hosts may compact at once: a snapshot
/// is purged only by a host that has read it, and has put a later one in its place.
pub(super) async fn commit(log: &Log<'_>, run: u64, change: &Change) -> Result<Tail> {
    let held = change.held;
    let Some(record) = &change.record else {
        return Ok(log.read(held, None).await?.0);
    };
    let last_held = held.map_or(0, |held| held.last.number);
    debug_assert!(change.replaces <= Some(last_held));
    // Readers believe what a snapshot says that it replaces, so that must be true before it is written.
    if let (Some(_), Some(held)) = (change.replaces, held)
        && !log.stands(held).await?
    {
        let (mut tail, _) = log.read(None, None).await?;
        tail.is_whole = true;
        return Ok(tail);
    }
    let author = Author {
        type_version: change.type_version,
        run,
    };
    let covered = change.replaces.map(|last| last.min(last_held));
    let written = append(log, author, covered, record).await?;
    let (mut tail, own) = read_back(log, held, &written).await?;
    if let (Some(covered @ 1..), Some(snapshot), Some(span)) = (covered, own, &mut tail.span) {
        debug_assert!(!tail.is_whole && covered < snapshot.number);
        purge::replaced(log, covered, snapshot).await?;
        // If the snapshot has gone too, the span must not stand.
        let first = log.place_from(covered + 1).await?;
        span.first = (first.filter(|first| first.number <= snapshot.number)).unwrap_or(snapshot);
    }
    Ok(tail)
}

/// The tail, and the place of the entry unless the tail is whole.
async fn read_back(
    log: &Log<'_>,
    held: Option<Span>,
    written: &Written,
) -> Result<(Tail, Option<Place>)> {
    let started = Instant::now();
    loop {
        let (tail, own) = log.read(held, Some(written)).await?;
        if own.is_some() || tail.is_whole {
            return Ok((tail, own));
        }
        match tail.span {
            // Another host has replaced or deleted it already, and a whole tail shows which.
            Some(span) if span.first.number > written.sequence => {
                let is_whole = true;
                return Ok((Tail { is_whole, ..tail }, None));
            }
            Some(span) if span.last.number >= written.sequence => return Err(not_shown()),
            _ if started.elapsed() > LONGEST_LAG => return Err(not_shown()),
            _ => sleep(RETRY).await,
        }
    }
}

pub(super) async fn append(
    log: &Log<'_>,
    author: Author,
    covered: Option<u64>,
    record: &[u8],
) -> Result<Written> {
    let Log { broker, subjects } = log;
    let room = broker.room();
    let publish = async |body| {
        let entry = Entry {
            author,
            covered,
            body,
        };
        let bytes = entry.to_bytes();
        // With an id, since a second copy of the entry could outlive its blob.
        let sequence = (broker.publish(&subjects.log(), entry.blob(), &bytes)).await?;
        broker.announce(subjects.news(), sequence);
        Ok(Written { sequence, bytes })
    };
    if record.len() <= room.min(MAX_INLINE_BYTES) {
        return publish(Content::Inline(record)).await;
    }
    let started = Instant::now();
    let (id, len) = (ReplicaId::random().get(), record.len() as u64);
    let blob = subjects.blob(id);
    let mut last_part = 0;
    let write = async {
        for (part, offset) in record.chunks(room).zip((0_u64..).step_by(room)) {
            let message = [&offset.to_le_bytes(), part].concat();
            last_part = broker.publish(&blob, None, &message).await?;
        }
        publish(Content::Blob { id, len }).await
    };
    let outcome = write.await;
    if let Err(Fault::Refused(answer)) = &outcome {
        tracing::debug!(%answer, "a large record is refused, and its parts are purged");
        // If this fails, a deletion or a later compaction takes them.
        let _ = broker.purge(&blob, last_part, None).await;
    }
    if outcome.is_ok() && started.elapsed() > LONGEST_WRITE {
        return Err(Fault::other("a record has taken too long to write"));
    }
    outcome
}
