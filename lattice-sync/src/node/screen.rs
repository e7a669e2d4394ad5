//! Keeps a value that cannot be saved or sent out of the state, where it would hold up all others.

use std::collections::BTreeSet;

use serde::{Serialize, de::DeserializeOwned};

use crate::codec::{Codec, CodecError, MessagePack};
use crate::platform::Instant;

/// Reading back costs several times what encoding does, so it gets about a fiftieth of a core.
const BYTES_PER_SECOND: f64 = 4e6;
const MAX_CREDIT: f64 = 1e6;
/// What reading any δ costs, in bytes.
const OVERHEAD: usize = 64;
const MAX_SHAPES: usize = 1024;
const MAX_IDLE_BUFFER: usize = 64 << 10;

/// Encodes every δ, and reads it back too, unless writes come so fast that this would slow them.
/// Even then it reads the first δ of each shape, that is, of each run of fields and variants. So only
/// a `Deserialize` that rejects some values of one shape can be missed, and only in such a flood.
pub(super) struct Screen {
    buffer: Vec<u8>,
    readable_shapes: BTreeSet<u64>,
    /// The bytes that may still be read back.
    credit: f64,
    refilled: Instant,
}

/// Why a write was refused.
#[derive(Debug, thiserror::Error)]
pub(super) enum BadValue {
    #[error("the write was refused, because it cannot be encoded: {0}")]
    Unwritable(CodecError),
    #[error("the write was refused, because serde writes it but cannot read it back: {0}")]
    Unreadable(CodecError),
}

impl Screen {
    pub(super) fn new() -> Self {
        Self {
            buffer: Vec::new(),
            readable_shapes: BTreeSet::new(),
            credit: MAX_CREDIT,
            refilled: Instant::now(),
        }
    }

    pub(super) fn check<T: Serialize + DeserializeOwned>(
        &mut self,
        delta: &T,
    ) -> Result<(), BadValue> {
        let codec = MessagePack::new();
        self.buffer.clear();
        let shape = codec.encode_with_shape(delta, &mut self.buffer);
        let shape = shape.map_err(BadValue::Unwritable)?;
        if self.can_afford() || !self.readable_shapes.contains(&shape) {
            Codec::<T>::decode(&codec, &self.buffer).map_err(BadValue::Unreadable)?;
            self.remember(shape);
        }
        if self.buffer.capacity() > MAX_IDLE_BUFFER {
            self.buffer = Vec::new();
        }
        Ok(())
    }

    fn can_afford(&mut self) -> bool {
        let cost = (self.buffer.len() + OVERHEAD) as f64;
        if self.credit < cost {
            let now = Instant::now();
            let earned = (now - self.refilled).as_secs_f64() * BYTES_PER_SECOND;
            self.credit = (self.credit + earned).min(MAX_CREDIT.max(cost));
            self.refilled = now;
        }
        let can_afford = self.credit >= cost;
        if can_afford {
            self.credit -= cost;
        }
        can_afford
    }

    fn remember(&mut self, shape: u64) {
        if self.readable_shapes.len() == MAX_SHAPES {
            self.readable_shapes.clear();
        }
        self.readable_shapes.insert(shape);
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use serde::Deserialize;

    use super::*;

    #[derive(Serialize, Deserialize)]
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
    }

    #[derive(Serialize, Deserialize)]
    #[serde(untagged)]
    enum Buffered {
        Narrow(u64),
        Wide(u128),
    }

    #[test]
    fn a_flood_is_judged_as_reading_everything_back_would_judge_it() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut screen = Screen::new();
        screen.credit = 0.0;
        for _ in 0..2000 {
            let value = |_| match rng.u8(..12) {
                0 => Value::WriteOnly,
                1 => Value::ReadOnly,
                2..5 => Value::Gappy {
                    without_default: vec![1; rng.usize(..3)],
                },
                5 => Value::Buffered(Buffered::Narrow(rng.u64(..))),
                6 => Value::Buffered(Buffered::Wide(rng.u128(..) >> rng.u32(60..70))),
                _ => Value::Plain(rng.u8(..)),
            };
            let delta = Vec::from_iter((0..2).map(value));
            let (codec, mut bytes) = (MessagePack::new(), Vec::new());
            let read = (codec.encode(&delta, &mut bytes))
                .and_then(|()| Codec::<Vec<Value>>::decode(&codec, &bytes));
            // No time passes, so no credit is earned.
            screen.refilled = Instant::now() + Duration::from_secs(3600);
            assert_eq!(screen.check(&delta).is_ok(), read.is_ok());
        }
    }
}
