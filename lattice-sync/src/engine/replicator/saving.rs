//! Carries the cursors across a restart.
//!
//! The new incarnation goes on counting positions where the saved one stood. So what neighbours had
//! confirmed stays true, and so does what they hold of the saved incarnation, up to that position.

use super::Replicator;
use crate::engine::{Cursors, context::Previous, document::Document, log::Log, parts::join_all};

impl Replicator {
    /// Where this replica stands now. For neighbours that are behind, it includes up to `tail_limit`
    /// bytes of the log, which a restart would otherwise lose.
    pub(crate) fn cursors(&mut self, document: &mut dyn Document, tail_limit: usize) -> Cursors {
        let shared = &mut self.shared;
        shared.seal(document);
        for record in self.links.values() {
            record.link.remember(shared);
        }
        let neighbours = shared.neighbours.all();
        let log = &shared.log;
        let fits = |position: &u64| {
            log.bytes_after(*position)
                .is_some_and(|bytes| bytes <= tail_limit)
        };
        let behind = neighbours
            .iter()
            .filter_map(|(_, positions)| positions.confirmed);
        let mut tail_start = behind.filter(fits).min().unwrap_or(log.head());
        // Joined, so that what has been removed since is not saved.
        let deltas = (log.after(tail_start)).filter_map(|item| Some(&*item.delta.as_ref()?.bytes));
        let tail = join_all(deltas, document).and_then(|tail| document.encode(&tail));
        if tail.is_err() {
            tail_start = log.head();
        }
        document.sweep();
        Cursors {
            incarnation: shared.incarnation,
            position: log.head(),
            type_version: shared.config.type_version,
            neighbours,
            tail: tail.unwrap_or_default(),
            tail_start,
        }
    }

    /// Takes over from the incarnation that saved `cursors`. The state must be the one that it had
    /// then, joined with the encoded δs `later`. Returns whether the cursors could be used.
    pub(crate) fn restore(
        &mut self,
        document: &mut dyn Document,
        cursors: &Cursors,
        later: &[&[u8]],
    ) -> bool {
        let shared = &mut self.shared;
        let is_new = !self.is_logging && shared.log.head() == 0;
        if !is_new || cursors.type_version != shared.config.type_version {
            return false;
        }
        shared.log = Log::new(cursors.tail_start);
        if cursors.tail_start < cursors.position {
            shared.log.advance(cursors.position - cursors.tail_start);
            let tail = document.decode(&cursors.tail).ok();
            shared.store(tail, None, document);
        }
        if !later.is_empty() {
            shared.log.advance(1);
            let later = join_all(later.iter().copied(), document).ok();
            shared.store(later, None, document);
        }
        for (incarnation, positions) in &cursors.neighbours {
            shared.neighbours.note(*incarnation, *positions);
        }
        shared.previous = Some(Previous {
            incarnation: cursors.incarnation,
            position: cursors.position,
        });
        shared.has_met = !cursors.neighbours.is_empty();
        self.first_position = shared.log.head();
        self.is_logging = true;
        document.sweep();
        true
    }
}
