//! Keeps a value that cannot be saved or sent out of the state, where it would hold up all others.

mod plain;
mod walker;

use std::{any::type_name, collections::BTreeSet, sync::Once};

use lattice_core::Lattice;
use serde::{Serialize, de::DeserializeOwned};
use walker::Walker;

use crate::codec::{Codec, CodecError, MessagePack};
use crate::platform::Instant;

/// Reading a δ back costs as much as the write itself, so it gets about a hundredth of a core.
const BYTES_PER_MICROSECOND: isize = 1;
const MAX_CREDIT: isize = 256 << 10;
/// What reading any δ costs, in bytes.
const OVERHEAD: usize = 100;
const MAX_SHAPES: usize = 1024;

/// Encodes every δ and reads it back, unless writes come so fast that this would slow them. Even then
/// it finds each δ that does not encode, and reads the first of each shape, that is, of each run of
/// fields and variants. So only a `Deserialize` that rejects some values of one shape can be missed,
/// and only in such a flood.
pub(crate) struct Screen {
    /// Whether the type has no bad values. Known from the first write on.
    is_plain: Option<bool>,
    readable_shapes: BTreeSet<u64>,
    /// The last of those, which a flood most likely has again.
    last_shape: Option<u64>,
    /// The bytes that may still be read back. Below zero after a large δ.
    credit: isize,
    refilled: Instant,
}

/// Why a write was refused.
#[derive(Debug, thiserror::Error)]
pub(crate) enum BadValue {
    #[error("the write was refused, because it cannot be encoded: {0}")]
    Unwritable(CodecError),
    #[error("the write was refused, because serde writes it but cannot read it back: {0}")]
    Unreadable(CodecError),
}

fn round_trip<T: Lattice + Serialize + DeserializeOwned>(delta: &T) -> Result<(), BadValue> {
    static WARNING: Once = Once::new();

    let codec = MessagePack::new();
    let mut bytes = Vec::new();
    codec
        .encode(delta, &mut bytes)
        .map_err(BadValue::Unwritable)?;
    let read = codec.decode(&bytes).map_err(BadValue::Unreadable)?;
    // A skipped field looks the same, and the type asks for that, so this is no ground to refuse.
    if !WARNING.is_completed() && !delta.leq(&read) {
        WARNING.call_once(|| {
            tracing::warn!(
                state = type_name::<T>(),
                "a value reads back as another one, so replicas will differ; look for `untagged` variants that overlap, and for a skipped field that `Ord` or `Eq` sees"
            );
        });
    }
    Ok(())
}

impl Screen {
    pub(crate) fn new() -> Self {
        Self {
            is_plain: None,
            readable_shapes: BTreeSet::new(),
            last_shape: None,
            credit: MAX_CREDIT,
            refilled: Instant::now(),
        }
    }

    /// Credits the time that has passed. Even the clock is too dear for each write of a flood.
    pub(crate) fn refill(&mut self) {
        if self.is_plain == Some(true) {
            return;
        }
        let now = Instant::now();
        let micros = isize::try_from((now - self.refilled).as_micros()).unwrap_or(isize::MAX);
        let earned = micros.saturating_mul(BYTES_PER_MICROSECOND);
        self.credit = self.credit.saturating_add(earned).min(MAX_CREDIT);
        self.refilled = now;
    }

    #[inline]
    pub(crate) fn check<T: Lattice + Serialize + DeserializeOwned>(
        &mut self,
        delta: &T,
    ) -> Result<(), BadValue> {
        if *self
            .is_plain
            .get_or_insert_with(|| plain::is_plain(type_name::<T>()))
        {
            return Ok(());
        }
        let Ok(Walker { shape, bytes, .. }) = Walker::of(delta) else {
            return round_trip(delta);
        };
        if self.credit > 0 || !self.is_readable(shape) {
            round_trip(delta)?;
            self.note_read(shape, bytes);
        }
        Ok(())
    }

    #[inline]
    fn is_readable(&self, shape: u64) -> bool {
        self.last_shape == Some(shape) || self.readable_shapes.contains(&shape)
    }

    fn note_read(&mut self, shape: u64, bytes: usize) {
        // New shapes are read on no credit, and must not run up a debt that outlasts the flood.
        if self.credit > 0 {
            self.credit = self.credit.saturating_sub_unsigned(bytes + OVERHEAD);
        }
        if self.readable_shapes.len() == MAX_SHAPES {
            self.readable_shapes.clear();
        }
        self.readable_shapes.insert(shape);
        self.last_shape = Some(shape);
    }
}

#[cfg(test)]
mod tests {
    use lattice_core::{LWWRegister, ReplicaId};
    use serde::Deserialize;

    use super::*;

    #[derive(Clone, PartialEq, Serialize, Deserialize)]
    enum Value {
        Plain(u8),
        #[serde(skip_deserializing)]
        WriteOnly,
        #[serde(skip_serializing)]
        ReadOnly,
        Gappy {
            #[serde(skip_serializing_if = "Vec::is_empty")]
            without_default: Vec<u8>,
        },
        Buffered(Buffered),
        Deep(serde_json::Value),
    }

    #[derive(Clone, PartialEq, Serialize, Deserialize)]
    #[serde(untagged)]
    enum Buffered {
        Narrow(u64),
        Wide(u128),
    }

    #[test]
    fn a_flood_is_judged_as_reading_everything_back_would_judge_it() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut screen = Screen::new();
        screen.credit = 0;
        for _ in 0..2000 {
            let value = |_| match rng.u8(..12) {
                0 => Value::WriteOnly,
                1 => Value::ReadOnly,
                2..5 => Value::Gappy {
                    without_default: vec![1; rng.usize(..3)],
                },
                5 => Value::Buffered(Buffered::Narrow(rng.u64(..))),
                6 => Value::Buffered(Buffered::Wide(rng.u128(..) >> rng.u32(60..70))),
                7 => Value::Deep(
                    (0..rng.u32(90..270)).fold(().into(), |inner, _| vec![inner].into()),
                ),
                _ => Value::Plain(rng.u8(..)),
            };
            let mut delta = LWWRegister::new();
            delta.set(ReplicaId::new(1), Vec::from_iter((0..2).map(value)));
            assert_eq!(screen.check(&delta).is_ok(), round_trip(&delta).is_ok());
        }
    }
}
