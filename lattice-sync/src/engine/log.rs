//! The δs that were new to this replica, in order, under one budget for all links.
//!
//! A *position* counts the times that the state has grown. A neighbour's *cursor* is a position:
//! it has been given all that this replica had then.
//!
//! Local writes first wait in the document, joined together. To *seal* is to encode them as one item.

use std::collections::VecDeque;

use super::{Config, parts::Part};

/// What an item takes beside its bytes: its fields, their allocation, and the queue's spare room.
const ITEM_OVERHEAD: usize = 128;

/// Names one incarnation of a neighbour. That one has what it has sent; the next may not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Source(pub(super) u64);

pub(super) struct Item {
    /// The position after it. It starts where the item before it ends.
    pub(super) end: u64,
    /// The neighbour that need not get it.
    pub(super) source: Option<Source>,
    /// `None` for a δ that was too large to keep, or had no encoding.
    pub(super) delta: Option<Part>,
    /// The size of all the items before it, the dropped ones included.
    before: Size,
}

/// Sums that wrap, since only their differences count.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Size {
    pub(super) bytes: usize,
    /// Irreducibles.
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
    items: VecDeque<Item>,
    /// Where the first item starts.
    start: u64,
    /// Where the last item ends. Local writes after it wait in the document, joined together.
    sealed: u64,
    head: u64,
    total: Size,
    /// The end of the last item without a δ.
    last_gap: u64,
    /// Where the last items that all have one source start.
    run_start: u64,
}

impl Log {
    pub(super) fn new(position: u64) -> Self {
        Self {
            items: VecDeque::new(),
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

    /// Makes the item for all that has happened since the last one.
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
        if self.items.back().is_none_or(|last| last.source != source) {
            self.run_start = self.sealed;
        }
        self.sealed = self.head;
        self.items.push_back(Item {
            end: self.head,
            source,
            delta,
            before,
        });
        while self.is_over(config)
            && let Some(oldest) = self.items.pop_front()
        {
            self.start = oldest.end;
        }
    }

    /// Drops every item, to make room for the logs of other documents.
    #[cfg(feature = "node")]
    pub(super) fn clear(&mut self) {
        self.items = VecDeque::new();
        self.start = self.sealed;
    }

    /// Drops the oldest items while it takes more than `bytes`. It keeps a few in any case, and all after
    /// the position that `needed_from` gives.
    #[cfg(feature = "node")]
    pub(super) fn trim(&mut self, bytes: usize, needed_from: impl FnOnce() -> u64) {
        const LEAST_ITEMS: usize = 48;

        // Only once a quarter can go, since `needed_from` looks at every link.
        if self.memory() <= bytes.saturating_add(bytes / 3)
            || self.items.len() < LEAST_ITEMS * 4 / 3
        {
            return;
        }
        let needed_from = needed_from();
        while self.memory() > bytes
            && self.items.len() > LEAST_ITEMS
            && let Some(oldest) = self.items.pop_front_if(|oldest| oldest.end <= needed_from)
        {
            self.start = oldest.end;
        }
        self.items.shrink_to(2 * self.items.len());
    }

    fn is_over(&self, config: &Config) -> bool {
        // The default is no limit at all: one run of removed dots may claim any number.
        let counts_entries = config.max_buffer_entries < usize::MAX;
        self.memory() > config.max_log_bytes
            || counts_entries && self.size_from(0).entries > config.max_buffer_entries as u128
    }

    pub(super) fn memory(&self) -> usize {
        self.size_from(0).bytes + self.items.len() * ITEM_OVERHEAD
    }

    fn size_from(&self, index: usize) -> Size {
        let first = self.items.get(index);
        first.map_or_else(Size::default, |first| self.total.less(first.before))
    }

    fn index_after(&self, cursor: u64) -> usize {
        self.items.partition_point(|item| item.end <= cursor)
    }

    /// Whether anything has happened after `cursor` that did not come from `source`.
    pub(super) fn has_news(&self, cursor: u64, source: Source) -> bool {
        let is_all_theirs = !self.has_unsealed()
            && cursor >= self.run_start
            && (self.items.back()).is_some_and(|last| last.source == Some(source));
        cursor < self.head && !is_all_theirs
    }

    /// Whether no item after `cursor` has been dropped.
    pub(super) fn reaches(&self, cursor: u64) -> bool {
        cursor >= self.start
    }

    pub(super) fn after(&self, cursor: u64) -> impl Iterator<Item = &Item> {
        self.items.range(self.index_after(cursor)..)
    }

    /// The size of the items after `cursor`.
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
                let is_kept = after.len() <= log.items.len();
                let bytes = after.iter().map(|(_, bytes)| *bytes).sum::<Option<usize>>();
                assert_eq!(log.bytes_after(cursor as u64), bytes.filter(|_| is_kept));
            }
        }
    }
}
