//! When a snapshot replaces a document's records.
//!
//! One is due when the δs have cost as much as the state, which keeps a write at O(δ) on average. But a few
//! bytes can remove most of a state. So now and then the state is *weighed*: encoded, and stored if that
//! halves the log. Each time that it does not, the next comes twice as late.

use std::time::Duration;

use crate::{
    codec::CodecError,
    host::state::{Encoding, Records},
    panics::caught,
    storage::{Record, Tail},
};

/// Fewer δs than this are not worth a snapshot.
const MIN_DELTA_BYTES: usize = 4 << 10;
/// What a store keeps beside each record.
const RECORD_OVERHEAD: usize = 32;
/// A smaller log is soon replaced in any case.
const WEIGHED_FROM: usize = 2 * MIN_DELTA_BYTES;
const FIRST_WEIGHING: Duration = Duration::from_secs(1);
const RAREST_WEIGHING: Duration = Duration::from_secs(10 * 60);

/// What the store has of a document.
#[derive(Default)]
pub(super) struct Compaction {
    /// The size of its records, and their number.
    pub(super) bytes: usize,
    records: usize,
    /// The size of the snapshots that were taken at once with the latest, and are not among those.
    rival_bytes: usize,
    /// The size of the largest, which is the latest snapshot if there is one.
    pub(super) snapshot_bytes: usize,
    /// The irreducibles that may be added before the state is weighed, and the number that were.
    entry_allowance: usize,
    entries: usize,
    /// Set from a change until the state has been weighed.
    pub(super) weigh_at: Option<Duration>,
    fruitless_weighings: u32,
    /// After a snapshot has failed, the log must reach this size before the next.
    retry_from_bytes: usize,
    is_unencodable: bool,
}

/// Whether a save must store the whole state.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(super) enum Need {
    #[default]
    IfWorthIt,
    /// The user has asked for it. If it fails, the δ is saved all the same.
    Asked,
    /// A δ would not do, as after a migration.
    Always,
}

/// How to choose the record of one save, once the size of its δ is known.
#[derive(Clone, Copy)]
pub(super) struct Plan {
    need: Need,
    stored_bytes: usize,
    /// With a larger δ, a snapshot is due.
    max_delta_bytes: usize,
    /// With a δ of this many irreducibles, the state is weighed.
    weighs_from_entries: usize,
}

/// What came of a [`Plan`].
#[derive(Default)]
pub(crate) struct Chosen {
    pub(super) record: Option<Encoding>,
    pub(super) is_snapshot: bool,
    /// By how much the state may have grown.
    pub(super) delta_size: usize,
    pub(super) was_weighed: bool,
    pub(super) snapshot_failure: Option<CodecError>,
}

impl Plan {
    /// Whether it would hold up the saves of other documents.
    pub(super) fn is_heavy(self) -> bool {
        self.stored_bytes > 256 << 10
    }

    pub(super) fn may_snapshot_without_delta(self) -> bool {
        self.need > Need::IfWorthIt || self.weighs_from_entries == 0
    }

    pub(super) fn carry_out(self, records: &dyn Records) -> Result<Chosen, CodecError> {
        let delta = match self.need {
            Need::Always => None,
            _ => records.encode_taken()?,
        };
        let (bytes, entries, delta_size) =
            (delta.as_ref()).map_or((0, 0, 0), |it| (it.bytes.len(), it.entries, it.size));
        let mut chosen = Chosen {
            record: delta,
            delta_size,
            ..Chosen::default()
        };
        let max_bytes = if self.need > Need::IfWorthIt || bytes > self.max_delta_bytes {
            usize::MAX
        } else if entries >= self.weighs_from_entries {
            (self.stored_bytes + bytes) / 2
        } else {
            return Ok(chosen);
        };
        chosen.was_weighed = true;
        let snapshot = caught(|| records.encode_state(max_bytes));
        match snapshot.unwrap_or_else(|message| Err(panicked(&message))) {
            Ok(None) => {}
            Ok(snapshot) => (chosen.record, chosen.is_snapshot) = (snapshot, true),
            Err(error) if self.need == Need::Always => return Err(error),
            Err(error) => chosen.snapshot_failure = Some(error),
        }
        Ok(chosen)
    }
}

pub(super) fn panicked(message: &str) -> CodecError {
    CodecError::new(format_args!("its type's own code has panicked: {message}"))
}

impl Compaction {
    pub(super) fn start_over(&mut self) {
        (self.bytes, self.records, self.snapshot_bytes) = (0, 0, 0);
        self.rival_bytes = 0;
    }

    /// Hosts that compact at once leave a snapshot each. Only the last counts, or they would all do so again.
    /// Whatever else lies before it does count, since its author may have died before removing it.
    pub(super) fn add_tail(&mut self, tail: &Tail) {
        let is_last = |record: &&Record| Some(record.place.number) == tail.last_snapshot;
        let last = tail.records.iter().find(is_last);
        for record in &tail.records {
            let is_rival = last.is_some_and(|last| {
                let like_size = last.bytes.len() / 2..=last.bytes.len() * 2;
                record.place.number < last.place.number && like_size.contains(&record.bytes.len())
            });
            match is_rival {
                true => self.rival_bytes += record.bytes.len(),
                false => self.add(record.bytes.len()),
            }
        }
    }

    fn add(&mut self, bytes: usize) {
        self.bytes += bytes;
        self.records += 1;
        self.snapshot_bytes = self.snapshot_bytes.max(bytes);
    }

    /// With half as many irreducibles as a state has pieces, δs may have removed half of it.
    pub(super) fn note_pieces(&mut self, pieces: usize) {
        (self.entries, self.entry_allowance) = (0, pieces / 2);
    }

    fn is_worth_weighing(&self) -> bool {
        self.bytes + self.rival_bytes >= WEIGHED_FROM && !self.is_unencodable
    }

    /// The state has changed, or may be smaller than its records.
    pub(super) fn note_change(&mut self, now: Duration) {
        if self.is_worth_weighing() && self.records > 1 {
            let wait = FIRST_WEIGHING * (1 << self.fruitless_weighings.min(16));
            self.weigh_at.get_or_insert(now + wait.min(RAREST_WEIGHING));
        }
    }

    /// `limit` is the size that peers may give the document.
    pub(super) fn plan(&self, need: Need, limit: usize, weighs: bool, now: Duration) -> Plan {
        let cost = self.bytes + self.records * RECORD_OVERHEAD;
        // Near the limit a snapshot is due sooner, so that the store holds about what the limit says.
        let share = if self.bytes > limit / 2 { 8 } else { 1 };
        let allowed = self.snapshot_bytes + MIN_DELTA_BYTES.max(self.snapshot_bytes / share);
        let weighs_from_entries = match self.weigh_at {
            _ if !weighs || !self.is_worth_weighing() => usize::MAX,
            Some(at) if at <= now => 0,
            _ => self.entry_allowance.saturating_sub(self.entries).max(1),
        };
        Plan {
            need,
            stored_bytes: self.bytes,
            // The first δ is the whole state.
            max_delta_bytes: match self.records {
                0 => usize::MAX,
                _ => allowed.max(self.retry_from_bytes).saturating_sub(cost),
            },
            weighs_from_entries,
        }
    }

    /// Takes note of a plan's outcome, whether or not it will be stored.
    pub(super) fn note_chosen(&mut self, plan: Plan, chosen: &Chosen) {
        if chosen.snapshot_failure.is_some() {
            // Trying again with each commit would make a write cost as much as the state.
            self.retry_from_bytes = (self.bytes + MIN_DELTA_BYTES).saturating_mul(8);
            self.is_unencodable = true;
        } else if chosen.was_weighed && !chosen.is_snapshot {
            match plan.weighs_from_entries {
                0 => self.fruitless_weighings += 1,
                _ => {
                    self.entry_allowance =
                        self.entries.max(self.entry_allowance).saturating_mul(2) | 1
                }
            }
        }
        if chosen.was_weighed || plan.weighs_from_entries == usize::MAX {
            self.weigh_at = None;
        }
    }

    pub(super) fn note_stored(&mut self, bytes: usize, entries: usize, is_snapshot: bool) {
        if is_snapshot {
            let has_halved = bytes <= self.snapshot_bytes / 2;
            *self = Self {
                fruitless_weighings: if has_halved {
                    0
                } else {
                    self.fruitless_weighings
                },
                ..Self::default()
            };
        }
        self.add(bytes);
        match self.records {
            1 => self.note_pieces(entries),
            _ => self.entries = self.entries.saturating_add(entries),
        }
    }

    /// The store may have room for a δ, and none for a snapshot. So δs go on alone for a while.
    pub(super) fn note_refused_snapshot(&mut self, delta_size: usize, now: Duration) {
        self.retry_from_bytes = (self.bytes + delta_size + MIN_DELTA_BYTES) / 2 * 3;
        self.entry_allowance = usize::MAX / 2;
        self.fruitless_weighings += 1;
        self.note_change(now);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::Place;

    /// A log with records of these sizes, of which the last is a snapshot.
    fn log_of(sizes: &[usize]) -> Compaction {
        let record = |(number, size): (u64, &usize)| Record {
            place: Place { number, stamp: 0 },
            type_version: 0,
            bytes: vec![0; *size],
        };
        let mut compaction = Compaction::default();
        compaction.add_tail(&Tail {
            records: (1..).zip(sizes).map(record).collect(),
            last_snapshot: Some(sizes.len() as u64),
            ..Tail::default()
        });
        compaction
    }

    #[test]
    fn snapshots_taken_at_once_count_as_one() {
        assert_eq!(log_of(&[9_900, 10_100, 10_000]).bytes, 10_000);
    }

    #[test]
    fn small_snapshots_are_worth_weighing_together() {
        assert!(!log_of(&[7_500]).is_worth_weighing());
        assert!(log_of(&[7_500, 7_500, 7_500]).is_worth_weighing());
    }

    #[test]
    fn what_a_snapshot_has_failed_to_remove_counts() {
        assert_eq!(log_of(&[20_000, 10, 250]).bytes, 20_260);
    }
}
