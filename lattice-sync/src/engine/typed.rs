//! The only part of the engine that is compiled for each state type.

use std::{collections::VecDeque, iter, ops::Range};

use lattice_core::{
    __private::{count_pieces, lend_pieces},
    Decompose, ReplicaId,
};

use super::{
    Dispute, Origin, PeerId,
    dispute::{Judge, Settlement},
    document::{Arrival, Document, Shelf, Value},
    events::Events,
    owner::{Absorbed, StateOwner},
};
use crate::codec::{Codec, CodecError};

pub(crate) struct Typed<T, C, H> {
    pub(crate) owner: H,
    pub(super) codec: C,
    pub(super) shelf: Shelf<T>,
    /// The local writes that are not yet in the log, joined.
    pub(super) written: Option<T>,
    /// `None` if nobody reads them.
    pub(super) events: Option<Events<T>>,
    /// Those that have not been reported, one for each field.
    pub(crate) disputes: VecDeque<Dispute>,
    /// The number of writes so far that settled disputes.
    pub(super) settlements: u64,
}

impl<T: Decompose, C, H> Typed<T, C, H> {
    pub(crate) fn new(owner: H, codec: C, has_events: bool) -> Self {
        Self {
            owner,
            codec,
            shelf: Shelf::new(),
            written: None,
            events: has_events.then(Events::new),
            disputes: VecDeque::new(),
            settlements: 0,
        }
    }

    /// Takes a local δ that has been joined into the state. `is_logged` says whether any neighbour
    /// could want it.
    #[inline]
    pub(crate) fn add_written(&mut self, delta: T, is_logged: bool) {
        if is_logged {
            match &mut self.written {
                Some(written) => _ = written.join_assign(&delta),
                None if self.events.is_none() => return self.written = Some(delta),
                None => self.written = Some(delta.clone()),
            }
        }
        if let Some(events) = &mut self.events {
            events.changed(delta, Origin::Local);
        }
    }

    /// As [`add_written`](Self::add_written), for a write that has settled disputes.
    pub(super) fn add_settlement(&mut self, settlement: Settlement<T>, is_logged: bool) {
        self.settlements += 1;
        self.add_written(settlement.delta, is_logged);
        add_unread(&mut self.disputes, settlement.disputes);
    }
}

fn add_unread(unread: &mut VecDeque<Dispute>, disputes: Vec<Dispute>) {
    for dispute in disputes {
        match (unread.iter_mut()).find(|unread| unread.field == dispute.field) {
            Some(unread) => {
                unread.names += dispute.names;
                unread.is_at_greatest_stamp |= dispute.is_at_greatest_stamp;
            }
            None => unread.push_back(dispute),
        }
    }
}

impl<T: Decompose, C: Codec<T>, H: StateOwner<T>> Document for Typed<T, C, H> {
    fn snapshot(&mut self) -> Value {
        self.shelf.put(self.owner.snapshot())
    }

    fn take_written(&mut self) -> Option<Value> {
        let written = self.written.take()?;
        Some(self.shelf.put(written))
    }

    fn written_pieces(&self) -> usize {
        self.written.as_ref().map_or(0, count_pieces)
    }

    fn absorb(&mut self, group: Value, from: PeerId, me: ReplicaId) -> Arrival {
        let judge = Judge {
            me,
            codec: &self.codec,
        };
        let Absorbed {
            written,
            new,
            settlement,
        } = self.owner.absorb(self.shelf.take(group), from, &judge);
        if let Some(events) = self.events.as_mut().filter(|_| !new.is_bottom()) {
            events.changed(new.clone(), Origin::Peer(from));
        }
        let has_settled = settlement.is_some();
        if let Some(settlement) = settlement {
            self.add_settlement(settlement, true);
        }
        Arrival {
            has_settled,
            written: written.map(|written| self.shelf.put(written)),
            new: self.shelf.put(new),
        }
    }

    fn decode(&mut self, bytes: &[u8]) -> Result<Value, CodecError> {
        let value = match bytes {
            [] => T::bottom(),
            _ => self.codec.decode(bytes)?,
        };
        Ok(self.shelf.put(value))
    }

    fn decode_within(
        &mut self,
        bytes: &[u8],
        max_memory: usize,
    ) -> Result<(Value, usize), CodecError> {
        let (value, memory) = match bytes {
            [] => (T::bottom(), 0),
            _ => self.codec.__decode_within(bytes, max_memory)?,
        };
        Ok((self.shelf.put(value), memory))
    }

    fn encode(&self, value: &Value) -> Result<Vec<u8>, CodecError> {
        let value = self.shelf.get(value);
        let mut bytes = Vec::with_capacity(64);
        if !value.is_bottom() {
            self.codec.encode(value, &mut bytes)?;
        }
        Ok(bytes)
    }

    fn is_hashable(&self) -> bool {
        self.codec.is_hashable()
    }

    fn join(&mut self, value: Value, other: &Value) -> Value {
        let mut joined = self.shelf.take(value);
        joined.join_assign(self.shelf.get(other));
        self.shelf.put(joined)
    }

    fn minus(&mut self, value: &Value, other: &Value) -> Value {
        let delta = self.shelf.get(value).delta(self.shelf.get(other));
        self.shelf.put(delta)
    }

    fn copy(&mut self, value: &Value) -> Value {
        self.shelf.put(self.shelf.get(value).clone())
    }

    fn entries(&self, value: &Value) -> usize {
        self.shelf.get(value).irreducible_count()
    }

    fn pieces(&self, value: &Value) -> usize {
        count_pieces(self.shelf.get(value))
    }

    fn split(&mut self, value: &Value, ranges: &[Range<usize>]) -> Vec<Value> {
        let mut parts = vec![T::bottom(); ranges.len()];
        let mut part = 0;
        let whole = self.shelf.get(value);
        lend_pieces(whole, &mut ranges.iter().cloned(), |index, piece| {
            while ranges[part].end <= index {
                part += 1;
            }
            parts[part].join_assign(piece);
        });
        let handles = parts.into_iter().map(|part| self.shelf.put(part));
        handles.collect()
    }

    fn select(&mut self, value: &Value, indexes: &[usize]) -> Value {
        let mut joined = T::bottom();
        let mut ranges = indexes.iter().map(|index| *index..index + 1);
        lend_pieces(self.shelf.get(value), &mut ranges, |_, piece| {
            joined.join_assign(piece);
        });
        self.shelf.put(joined)
    }

    fn encode_pieces(
        &self,
        value: &Value,
        indexes: Range<usize>,
        visit: &mut dyn FnMut(Option<&[u8]>),
    ) {
        let mut bytes = Vec::new();
        lend_pieces(
            self.shelf.get(value),
            &mut iter::once(indexes),
            |_, piece| {
                bytes.clear();
                let encoded = self.codec.encode(piece, &mut bytes);
                visit(encoded.ok().map(|()| &bytes[..]));
            },
        );
    }

    fn sweep(&mut self) {
        self.shelf.sweep();
    }
}
