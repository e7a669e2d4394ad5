//! Takes entries out of a log, together with their blobs.

use std::{collections::HashMap, time::Duration};

use super::{entry::Entry, fault::Result, reader::Log, writer::LONGEST_WRITE};
use crate::storage::Place;

/// A blob that is this much older than an entry belongs to no confirmed entry after that one.
const ORPHAN_AGE: Duration = LONGEST_WRITE.saturating_mul(6);

/// Purges the entries up to and with `covered`, as long as the `snapshot` is there.
pub(super) async fn replaced(log: &Log<'_>, covered: u64, snapshot: Place) -> Result<()> {
    let subject = log.subjects.log();
    let witness = Some((&*subject, snapshot));
    // Blobs first: after their entries, nothing would lead to them.
    for blob in needless_blobs(log, covered).await? {
        log.broker.purge(&blob, covered, witness).await?;
    }
    let entries = log.broker.purge(&subject, covered, witness).await?;
    tracing::debug!(subject, covered, entries, "a log is compacted");
    Ok(())
}

/// Those of the entries up to `covered`, and those that a crash has left. Any other may be of a later
/// entry, or of one that is still to come.
async fn needless_blobs(log: &Log<'_>, covered: u64) -> Result<Vec<String>> {
    let mut needless = Vec::new();
    // With the number of the last part of each.
    let mut unclaimed = HashMap::new();
    let last_covered = log.place_from(covered).await?;
    let orphans_end = (last_covered.filter(|last| last.number == covered)).map_or(0, |last| {
        last.stamp.saturating_sub(ORPHAN_AGE.as_nanos() as u64)
    });
    for blob in log.broker.subjects(&log.subjects.any_blob()).await? {
        match log.broker.last(&blob).await? {
            Some(part) if part.number > covered => {}
            Some(part) if part.stamp < orphans_end => needless.push(blob),
            Some(part) => _ = unclaimed.insert(blob, part.number),
            None => {}
        }
    }
    // An entry comes soon after its blob, so most of the log is skipped.
    let mut from = 0;
    while let Some(&earliest) = unclaimed.values().min()
        && let Some(message) = log.first_from(earliest.max(from)).await?
        && (from..=covered).contains(&message.sequence)
    {
        from = message.sequence.saturating_add(1);
        if let Some(id) = (Entry::parse(&message.payload).ok()).and_then(|entry| entry.blob()) {
            needless.extend((unclaimed.remove_entry(&log.subjects.blob(id))).map(|(blob, _)| blob));
        }
    }
    Ok(needless)
}

/// Purges the whole document, with the parts of writes that never got an entry.
pub(super) async fn all(log: &Log<'_>) -> Result<()> {
    let Log { broker, subjects } = log;
    let purge_entries = async || {
        if let Some(last) = broker.last(&subjects.log()).await? {
            broker.purge(&subjects.log(), last.number, None).await?;
            broker.announce(subjects.news(), last.number);
        }
        Ok(())
    };
    // Entries first, so that a crash leaves none without its blob.
    purge_entries().await?;
    let end = broker.info().await?.state.last_sequence;
    if broker.purge(&subjects.any_blob(), end, None).await? == 0 {
        return Ok(());
    }
    // A write may have been confirmed just before its parts went. Its host must find that it is gone.
    purge_entries().await
}
