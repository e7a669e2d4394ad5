//! Turns a value into encodings of bounded size, which join back to it.

use std::sync::{Arc, Mutex, Weak};

use super::document::{Document, Value, lock};
use crate::codec::CodecError;

/// From this many bytes on, a state is worth sharing a sketch of, and a transfer worth waiting for.
pub(super) const LARGE: usize = 128 << 10;
/// A value of up to this size is encoded whole, which is much quicker than piece by piece.
pub(super) const WHOLE_BYTES: usize = 16 << 20;
/// What the parts of a larger value aim at.
const PART_BYTES: usize = 1 << 20;
/// The size of a value with more pieces is estimated before it is encoded.
const SAMPLED_FROM: usize = 4096;
/// A sample is this many runs of this many pieces. Runs, since neighbours share keys and contexts.
const SAMPLE_RUNS: usize = 8;
const SAMPLE_RUN: usize = 64;

/// An encoded value.
#[derive(Clone)]
pub(super) struct Part {
    pub(super) bytes: Arc<[u8]>,
    /// The number of irreducibles.
    pub(super) entries: usize,
}

impl Part {
    pub(super) fn bottom() -> Self {
        Self {
            bytes: Arc::default(),
            entries: 0,
        }
    }

    pub(super) fn of(value: &Value, document: &dyn Document) -> Result<Self, CodecError> {
        Ok(Self {
            bytes: document.encode(value)?.into(),
            entries: document.entries(value),
        })
    }
}

pub(super) fn join_all<'a>(
    parts: impl Iterator<Item = &'a [u8]>,
    document: &mut dyn Document,
) -> Result<Value, CodecError> {
    let mut joined = document.decode(&[])?;
    for part in parts {
        let next = document.decode(part)?;
        joined = document.join(joined, &next);
    }
    Ok(joined)
}

/// How many of a value's `pieces` to work on before other links get a turn. A step may have to
/// walk past all the pieces, so the number of steps is bounded too.
pub(super) fn step_of(pieces: usize) -> usize {
    (pieces / 16).max(1 << 17)
}

/// A value whose size is known.
pub(super) struct Measured {
    pub(super) value: Value,
    pub(super) pieces: usize,
    /// The size of its encoding; an estimate if that is over `WHOLE_BYTES`.
    pub(super) bytes: usize,
    /// Its encoding, unless that is over `WHOLE_BYTES`.
    whole: Option<Part>,
    /// Shared by the transfers that are running.
    cut: Mutex<Weak<Mutex<Cut>>>,
}

impl Measured {
    pub(super) fn new(value: Value, document: &mut dyn Document) -> Result<Self, CodecError> {
        let pieces = document.pieces(&value);
        let mut bytes = estimate(&value, pieces, document)?;
        let mut whole = None;
        if bytes <= WHOLE_BYTES {
            let part = Part::of(&value, document)?;
            bytes = part.bytes.len();
            whole = (bytes <= WHOLE_BYTES).then_some(part);
        }
        Ok(Self {
            value,
            pieces,
            bytes,
            whole,
            cut: Mutex::default(),
        })
    }

    /// One encoding, however large.
    pub(super) fn whole(&self, document: &dyn Document) -> Result<Part, CodecError> {
        (self.whole.clone()).map_or_else(|| Part::of(&self.value, document), Ok)
    }

    fn cut(&self, limit: usize) -> Arc<Mutex<Cut>> {
        let mut shared = lock(&self.cut);
        let running = shared.upgrade().filter(|cut| lock(cut).limit == limit);
        running.unwrap_or_else(|| {
            let cut = Arc::new(Mutex::new(Cut {
                limit,
                next_piece: 0,
                parts: Vec::new(),
            }));
            *shared = Arc::downgrade(&cut);
            cut
        })
    }
}

/// Zero for a value of few pieces, which is cheap to encode and see.
fn estimate(
    value: &Value,
    pieces: usize,
    document: &mut dyn Document,
) -> Result<usize, CodecError> {
    if pieces < SAMPLED_FROM {
        return Ok(0);
    }
    let stride = pieces / SAMPLE_RUNS;
    let runs = Vec::from_iter((0..SAMPLE_RUNS).map(|run| run * stride..run * stride + SAMPLE_RUN));
    let mut sampled = 0;
    for run in document.split(value, &runs) {
        sampled += document.encode(&run)?.len();
    }
    Ok(sampled.saturating_mul(pieces / SAMPLE_RUN) / SAMPLE_RUNS)
}

/// The parts of a value that have been made so far.
pub(super) struct Cut {
    limit: usize,
    next_piece: usize,
    parts: Vec<Part>,
}

impl Cut {
    /// Makes at least one more part.
    fn step(&mut self, source: &Measured, document: &mut dyn Document) -> Result<(), CodecError> {
        let piece_bytes = source.bytes.div_ceil(source.pieces.max(1)).max(1);
        let target = PART_BYTES.min(self.limit / 4 * 3);
        let per_part = (target / piece_bytes).clamp(1, step_of(source.pieces));
        // Few large pieces make a step as well as many small ones.
        let per_step = step_of(source.pieces).min(WHOLE_BYTES / piece_bytes);
        let first = self.next_piece;
        let left = (source.pieces - first).div_ceil(per_part);
        let count = (per_step / per_part).min(left).max(1);
        let start_of = |part| first + part * per_part;
        let ranges = Vec::from_iter((0..count).map(|part| start_of(part)..start_of(part + 1)));
        let mut parts = Vec::new();
        for value in document.split(&source.value, &ranges) {
            encode_within(&value, self.limit, &mut parts, document)?;
        }
        self.parts.append(&mut parts);
        self.next_piece = source.pieces.min(start_of(count));
        Ok(())
    }
}

/// Halves `value` until each part fits `limit`, or is one piece.
fn encode_within(
    value: &Value,
    limit: usize,
    parts: &mut Vec<Part>,
    document: &mut dyn Document,
) -> Result<(), CodecError> {
    let part = Part::of(value, document)?;
    let half = match part.bytes.len() > limit {
        true => document.pieces(value) / 2,
        false => 0,
    };
    if half == 0 {
        parts.push(part);
        return Ok(());
    }
    for half in document.split(value, &[0..half, half..usize::MAX]) {
        encode_within(&half, limit, parts, document)?;
    }
    Ok(())
}

/// One link's way through the parts of a value.
pub(super) enum Transfer {
    Whole(Part),
    InParts {
        source: Arc<Measured>,
        cut: Arc<Mutex<Cut>>,
        next: usize,
    },
}

impl Transfer {
    /// `limit` is the largest part that the neighbour accepts, or `None` if it knows no parts.
    pub(super) fn new(
        source: &Arc<Measured>,
        limit: Option<usize>,
        document: &dyn Document,
    ) -> Result<Self, CodecError> {
        match limit.map(|limit| limit.min(WHOLE_BYTES)) {
            Some(limit) if source.bytes > limit => Ok(Self::InParts {
                source: Arc::clone(source),
                cut: source.cut(limit),
                next: 0,
            }),
            _ => source.whole(document).map(Self::Whole),
        }
    }

    pub(super) fn of(
        value: Value,
        limit: Option<usize>,
        document: &mut dyn Document,
    ) -> Result<Self, CodecError> {
        Self::new(&Arc::new(Measured::new(value, document)?), limit, document)
    }

    /// The value that this keeps in memory, if any.
    pub(super) fn source(&self) -> Option<&Arc<Measured>> {
        match self {
            Self::Whole(_) => None,
            Self::InParts { source, .. } => Some(source),
        }
    }

    /// The next part, and whether it is the last.
    pub(super) fn next(&mut self, document: &mut dyn Document) -> Result<(Part, bool), CodecError> {
        let (source, mut cut, next) = match self {
            Self::Whole(part) => return Ok((part.clone(), true)),
            Self::InParts { source, cut, next } => (source, lock(cut), next),
        };
        if *next == cut.parts.len() {
            cut.step(source, document)?;
        }
        let part = cut.parts[*next].clone();
        *next += 1;
        Ok((
            part,
            *next == cut.parts.len() && cut.next_piece == source.pieces,
        ))
    }
}

#[cfg(test)]
mod tests {
    use lattice_core::prelude::*;

    use super::*;
    use crate::{
        codec::{Codec, MessagePack},
        engine::{owner::Owned, typed::Typed},
    };

    #[test]
    fn the_parts_fit_the_limit_and_join_back_to_the_value() {
        for seed in 0..30 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let mut state = ORMap::<u8, nested::ORSet<String>>::new();
            for _ in 0..rng.usize(1..300) {
                let me = ReplicaId::new(rng.u64(..3));
                let word = "x".repeat(rng.usize(..3) * rng.usize(..60));
                match rng.u8(..10) {
                    0 => state.remove(&rng.u8(..20)),
                    _ => state.update(rng.u8(..20), |set| set.insert(me, word)),
                }
            }
            let limit = rng.usize(200..3000);
            let mut document = Typed::new(Owned(state.clone()), MessagePack::new(), false);
            let mut transfer =
                Transfer::of(document.snapshot(), Some(limit), &mut document).unwrap();
            let mut joined = ORMap::new();
            loop {
                let (part, is_last) = transfer.next(&mut document).unwrap();
                assert!(part.bytes.len() <= limit);
                joined.join_assign(&MessagePack::new().decode(&part.bytes).unwrap());
                if is_last {
                    break;
                }
            }
            assert_eq!(joined, state);
        }
    }
}
