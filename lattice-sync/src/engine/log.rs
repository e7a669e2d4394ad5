//! The δs that were new to this replica, in order, under one budget for all links.
//!
//! A *position* counts the times that the state has grown. A neighbour's *cursor* is a position:
//! it has been given all that this replica had then.
//!
//! Local writes first wait in the document, joined together. To *seal* is to encode them as one entry.

use std::collections::VecDeque;

use super::{Config, parts::Part};

/// What an entry takes beside its bytes: its fields, their allocation, and the queue's spare room.
const ENTRY_OVERHEAD: usize = 128;

/// Names one incarnation of a neighbour. That one has what it has sent; the next may not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Source(pub(super) u64);

pub(super) struct Entry {
    /// The position after it. It starts where the entry before it ends.
    pub(super) end: u64,
    /// The neighbour that need not get it.
    pub(super) source: Option<Source>,
    /// `None` for a δ that was too large to keep, or had no encoding.
    pub(super) delta: Option<Part>,
    /// The size of all the entries before it, the dropped ones included.
    before: Size,
}

/// Sums that wrap, since only their differences count.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Size {
    pub(super) bytes: usize,
    pub(super) entries: u128,
}

impl Size {
    fn less(self, earlier: Self) -> Self {
        Self {
            bytes: self.bytes.wrapping_sub(earlier.bytes),
            entries: self.entries.wrapping_sub(earlier.entries),
        }
    }
}

pub(super) struct Log {
    entries: VecDeque<Entry>,
    /// Where the first entry starts.
    start: u64,
    /// Where the last entry ends. Local writes after it wait in the document, joined together.
    sealed: u64,
    head: u64,
    total: Size,
    /// The end of the last entry without a δ.
    last_gap: u64,
    /// Where the last entries that all have one source start.
    run_start: u64,
}

impl Log {
    pub(super) fn new(position: u64) -> Self {
        Self {
            entries: VecDeque::new(),
            start: position,
            sealed: position,
            head: position,
            total: Size::default(),
            last_gap: position,
            run_start: position,
        }
    }

    pub(super) fn head(&self) -> u64 {
        self.head
    }

    pub(super) fn has_unsealed(&self) -> bool {
        self.sealed < self.head
    }

    #[inline]
    pub(super) fn advance(&mut self, steps: u64) {
        self.head += steps;
    }

    /// Makes the entry for all that has happened since the last one.
    pub(super) fn seal(&mut self, delta: Option<Part>, source: Option<Source>, config: &Config) {
        // One δ must not push out all the others only to be pushed out by the next.
        let delta = delta.filter(|delta| {
            delta.bytes.len() <= config.max_log_bytes / 2
                && delta.entries <= config.max_buffer_entries
        });
        let before = self.total;
        match &delta {
            Some(delta) => {
                self.total.bytes = before.bytes.wrapping_add(delta.bytes.len());
                self.total.entries = before.entries.wrapping_add(delta.entries as u128);
            }
            None => self.last_gap = self.head,
        }
        if self.entries.back().is_none_or(|last| last.source != source) {
            self.run_start = self.sealed;
        }
        self.sealed = self.head;
        self.entries.push_back(Entry {
            end: self.head,
            source,
            delta,
            before,
        });
        while self.is_over(config)
            && let Some(oldest) = self.entries.pop_front()
        {
            self.start = oldest.end;
        }
    }

    /// Drops every entry, to make room for the logs of other documents.
    #[cfg(feature = "node")]
    pub(super) fn clear(&mut self) {
        self.entries = VecDeque::new();
        self.start = self.sealed;
    }

    /// Drops the oldest entries while it takes more than `bytes`. It keeps a few in any case, and all after
    /// the position that `needed_from` gives.
    #[cfg(feature = "node")]
    pub(super) fn trim(&mut self, bytes: usize, needed_from: impl FnOnce() -> u64) {
        const LEAST_ENTRIES: usize = 48;

        // Only once a quarter can go, since `needed_from` looks at every link.
        if self.memory() <= bytes.saturating_add(bytes / 3)
            || self.entries.len() < LEAST_ENTRIES * 4 / 3
        {
            return;
        }
        let needed_from = needed_from();
        while self.memory() > bytes
            && self.entries.len() > LEAST_ENTRIES
            && let Some(oldest) = self
                .entries
                .pop_front_if(|oldest| oldest.end <= needed_from)
        {
            self.start = oldest.end;
        }
        self.entries.shrink_to(2 * self.entries.len());
    }

    fn is_over(&self, config: &Config) -> bool {
        // The default is no limit at all: one run of removed dots may claim any number.
        let counts_entries = config.max_buffer_entries < usize::MAX;
        self.memory() > config.max_log_bytes
            || counts_entries && self.size_from(0).entries > config.max_buffer_entries as u128
    }

    pub(super) fn memory(&self) -> usize {
        self.size_from(0).bytes + self.entries.len() * ENTRY_OVERHEAD
    }

    fn size_from(&self, index: usize) -> Size {
        let first = self.entries.get(index);
        first.map_or_else(Size::default, |first| self.total.less(first.before))
    }

    fn index_after(&self, cursor: u64) -> usize {
        self.entries.partition_point(|entry| entry.end <= cursor)
    }

    /// Whether anything has happened after `cursor` that did not come from `source`.
    pub(super) fn has_news(&self, cursor: u64, source: Source) -> bool {
        let is_all_theirs = !self.has_unsealed()
            && cursor >= self.run_start
            && (self.entries.back()).is_some_and(|last| last.source == Some(source));
        cursor < self.head && !is_all_theirs
    }

    /// Whether no entry after `cursor` has been dropped.
    pub(super) fn reaches(&self, cursor: u64) -> bool {
        cursor >= self.start
    }

    pub(super) fn after(&self, cursor: u64) -> impl Iterator<Item = &Entry> {
        self.entries.range(self.index_after(cursor)..)
    }

    /// The size of the entries after `cursor`.
    pub(super) fn size_after(&self, cursor: u64) -> Size {
        self.size_from(self.index_after(cursor))
    }

    /// The bytes after `cursor`, if the log holds every δ from there on.
    pub(super) fn bytes_after(&self, cursor: u64) -> Option<usize> {
        (self.reaches(cursor) && cursor >= self.last_gap).then(|| self.size_after(cursor).bytes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_answers_equal_those_of_a_full_history() {
        for seed in 0..50 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let config = Config::default().max_log_bytes(rng.usize(300..3000));
            let mut log = Log::new(0);
            let mut history = Vec::new();
            for _ in 0..60 {
                let source = rng.bool().then(|| Source(rng.u64(..2)));
                let bytes = (rng.u8(..20) > 0).then(|| rng.usize(1..100));
                let delta = bytes.map(|bytes| Part {
                    bytes: vec![0; bytes].into(),
                    entries: 1,
                });
                log.advance(1);
                log.seal(delta, source, &config);
                history.push((source, bytes));
                assert!(log.memory() <= config.max_log_bytes);

                let cursor = rng.usize(..=history.len());
                let after = &history[cursor..];
                let has_news = after.iter().any(|(source, _)| *source != Some(Source(0)));
                assert_eq!(log.has_news(cursor as u64, Source(0)), has_news);
                let is_kept = after.len() <= log.entries.len();
                let bytes = after.iter().map(|(_, bytes)| *bytes).sum::<Option<usize>>();
                assert_eq!(log.bytes_after(cursor as u64), bytes.filter(|_| is_kept));
            }
        }
    }
}
