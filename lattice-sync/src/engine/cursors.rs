//! What this replica and its past neighbours hold of each other, in memory and across a restart.

use std::collections::BTreeMap;

use crate::{
    FrameError,
    wire::{Input, put_number, put_optional},
};

/// Beyond this many, the neighbour that was met longest ago is forgotten. Either end's memory is
/// enough to resume, so a hub may well forget its clients.
const MAX_NEIGHBOURS: usize = 1024;
/// The first byte of saved cursors.
const FORMAT: u64 = 1;

/// What is known of one incarnation of a neighbour. Both facts stay true for good.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Positions {
    /// This replica holds all that the neighbour had at this position of the neighbour's log.
    pub(super) held: Option<u64>,
    /// The neighbour holds all that this replica had at this position of its own log.
    pub(super) confirmed: Option<u64>,
}

/// What is known of each neighbour, by its incarnation.
#[derive(Default)]
pub(super) struct Neighbours {
    /// With the turn in which each was last noted.
    known: BTreeMap<u64, (Positions, u64)>,
    by_turn: BTreeMap<u64, u64>,
    turns: u64,
}

impl Neighbours {
    pub(super) fn get(&self, incarnation: u64) -> Positions {
        let known = self.known.get(&incarnation);
        known.map_or_else(Positions::default, |(positions, _)| *positions)
    }

    pub(super) fn note(&mut self, incarnation: u64, positions: Positions) {
        let known = self.get(incarnation);
        let positions = Positions {
            held: positions.held.max(known.held),
            confirmed: positions.confirmed.max(known.confirmed),
        };
        self.turns += 1;
        if let Some((_, turn)) = self.known.insert(incarnation, (positions, self.turns)) {
            self.by_turn.remove(&turn);
        }
        self.by_turn.insert(self.turns, incarnation);
        if self.known.len() > MAX_NEIGHBOURS
            && let Some((_, oldest)) = self.by_turn.pop_first()
        {
            self.known.remove(&oldest);
        }
    }

    /// The oldest first.
    pub(super) fn all(&self) -> Vec<(u64, Positions)> {
        let with_positions = |incarnation: &u64| (*incarnation, self.get(*incarnation));
        self.by_turn.values().map(with_positions).collect()
    }
}

/// Where a replica stood with its neighbours at one moment.
///
/// Save them together with the state of that same moment. A replica that starts from both gets from
/// its neighbours only what it has missed, with no comparison of states. See
/// [`Engine::cursors`](crate::Engine::cursors).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cursors {
    pub(super) incarnation: u64,
    /// The end of the log.
    pub(super) position: u64,
    pub(super) type_version: u32,
    pub(super) neighbours: Vec<(u64, Positions)>,
    /// The log from `tail_start` on, joined and encoded, for the neighbours that were behind.
    pub(super) tail: Vec<u8>,
    pub(super) tail_start: u64,
}

impl Cursors {
    /// The cursors as bytes, which later releases can read too.
    #[must_use]
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        put_number(&mut out, FORMAT);
        out.extend(self.incarnation.to_le_bytes());
        put_number(&mut out, self.position);
        put_number(&mut out, self.type_version.into());
        put_number(&mut out, self.neighbours.len() as u64);
        for (incarnation, positions) in &self.neighbours {
            out.extend(incarnation.to_le_bytes());
            put_optional(&mut out, positions.held);
            put_optional(&mut out, positions.confirmed);
        }
        put_number(&mut out, self.tail_start);
        out.extend(&self.tail);
        out.extend(crc32fast::hash(&out).to_le_bytes());
        out
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote. `None` if the bytes are damaged or of a later
    /// format; start without cursors then, which costs a catch-up and loses nothing.
    #[must_use]
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (checked, checksum) = bytes.split_last_chunk()?;
        let mut input = Input(checked);
        if crc32fast::hash(checked).to_le_bytes() != *checksum || input.number() != Ok(FORMAT) {
            return None;
        }
        Self::decode(input).ok().filter(Self::is_consistent)
    }

    #[cfg(feature = "node")]
    pub(crate) fn neighbour_count(&self) -> usize {
        self.neighbours.len()
    }

    fn decode(mut input: Input<'_>) -> Result<Self, FrameError> {
        let incarnation = input.fixed()?;
        let position = input.number()?;
        let type_version = input.number()? as u32;
        let mut neighbours = Vec::new();
        for _ in 0..input.number()? {
            let incarnation = input.fixed()?;
            let positions = Positions {
                held: input.optional()?,
                confirmed: input.optional()?,
            };
            neighbours.push((incarnation, positions));
        }
        Ok(Self {
            incarnation,
            position,
            type_version,
            neighbours,
            tail_start: input.number()?,
            tail: input.rest().to_vec(),
        })
    }

    fn is_consistent(&self) -> bool {
        self.position < u64::MAX / 2
            && self.tail_start <= self.position
            && (self.neighbours.iter()).all(|(_, known)| known.confirmed <= Some(self.position))
    }
}
