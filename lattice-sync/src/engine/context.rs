//! What the links of a replica share, and the paper's `receive` and `store`.

use std::{sync::Arc, time::Duration};

use lattice_core::ReplicaId;

use super::{
    Config, PeerId, Strategy, Traffic,
    cursors::Neighbours,
    digest::{Sketch, Sketches},
    document::{Arrival, Document, Value},
    gate::Gate,
    intake::Intake,
    log::{Log, Source},
    parts::{Measured, Part},
    schedule::Wait,
};
use crate::codec::CodecError;

pub(super) struct Shared {
    pub(super) id: ReplicaId,
    pub(super) config: Config,
    /// Random, and new at each start.
    pub(super) incarnation: u64,
    pub(super) previous: Option<Previous>,
    /// Whether any neighbour can have a cursor into this replica's log.
    pub(super) has_met: bool,
    pub(super) links: usize,
    pub(super) log: Log,
    pub(super) neighbours: Neighbours,
    pub(super) sketches: Sketches,
    pub(super) intake: Intake,
    /// The stretch of the log that was last joined for a link. Links that keep up want the same.
    pub(super) last_joined: Option<JoinedStretch>,
    pub(super) gate: Gate,
}

/// The incarnation whose saved state this one started from.
#[derive(Clone, Copy)]
pub(super) struct Previous {
    pub(super) incarnation: u64,
    /// The two logs agree up to here. What it did later is lost.
    pub(super) position: u64,
}

pub(super) struct JoinedStretch {
    pub(super) from: u64,
    pub(super) to: u64,
    pub(super) delta: Part,
}

impl Shared {
    /// Puts the local writes that wait in the document into the log.
    pub(super) fn seal(&mut self, document: &mut dyn Document) {
        if self.log.has_unsealed() {
            let written = document.take_written();
            self.store(written, None, document);
        }
    }

    /// The paper's `store`.
    pub(super) fn store(
        &mut self,
        delta: Option<Value>,
        source: Option<Source>,
        document: &mut dyn Document,
    ) {
        // A δ that has no encoding leaves a gap. The catch-up across it reports the error.
        let encoded = delta
            .filter(|_| self.config.strategy != Strategy::State)
            .and_then(|delta| Measured::new(delta, document).ok())
            .filter(|delta| delta.bytes <= self.config.max_log_bytes / 2)
            .and_then(|delta| delta.whole(document).ok());
        self.log.seal(encoded, source, &self.config);
    }
}

/// All that one link can reach while it handles or makes a frame.
pub(super) struct Context<'a> {
    pub(super) now: Duration,
    pub(super) peer: PeerId,
    pub(super) shared: &'a mut Shared,
    pub(super) document: &'a mut dyn Document,
    pub(super) traffic: &'a mut Traffic,
    /// Set by a link that has no frame to send.
    pub(super) wait: Wait,
}

/// A δ-group that has arrived whole.
pub(super) struct Group<'a> {
    pub(super) value: Value,
    pub(super) entries: usize,
    /// Its encoding, if it came in one message.
    pub(super) bytes: Option<&'a [u8]>,
}

impl Context<'_> {
    pub(super) fn seal(&mut self) {
        self.shared.seal(self.document);
    }

    /// A sketch that the log's later items complete to the state.
    pub(super) fn recent_sketch(&mut self) -> Result<Arc<Sketch>, CodecError> {
        self.seal();
        let Shared { sketches, log, .. } = self.shared;
        sketches.recent(self.now, log, self.document)
    }

    /// A sketch of the state as it is.
    pub(super) fn current_sketch(&mut self) -> Result<Arc<Sketch>, CodecError> {
        self.seal();
        let Shared { sketches, log, .. } = self.shared;
        sketches.current(self.now, log, self.document)
    }

    /// The paper's `receive`. Returns the number of entries that were new.
    pub(super) fn receive(&mut self, group: Group<'_>, source: Source) -> usize {
        let Self {
            shared, document, ..
        } = self;
        let strategy = shared.config.strategy;
        // Without RR, all of the group is passed on, and not only what is new.
        let whole = (!strategy.removes_redundancy()).then(|| document.copy(&group.value));
        shared.seal(*document);
        let Arrival {
            written,
            new,
            has_settled,
        } = document.absorb(group.value, self.peer, shared.id);
        // Local writes that came before the group go into the log before it, to keep the causal order.
        if written.is_some() {
            shared.log.advance(1);
            shared.store(written, None, *document);
        }
        let entries = document.entries(&new);
        if entries > 0 {
            shared.log.advance(1);
            let source = strategy.avoids_back_propagation().then_some(source);
            let is_whole = whole.is_some() || entries == group.entries && entries < usize::MAX;
            match group
                .bytes
                .filter(|_| is_whole && strategy != Strategy::State)
            {
                // Fast path: the group is kept as it came, so its bytes need not be made again.
                Some(bytes) => {
                    let delta = Part {
                        bytes: bytes.into(),
                        entries: group.entries,
                    };
                    shared.log.seal(Some(delta), source, &shared.config);
                }
                None => shared.store(whole.or(Some(new)), source, *document),
            }
        }
        // A settlement is a local write, and waits in the document like any other.
        shared.log.advance(u64::from(has_settled));
        entries
    }
}
