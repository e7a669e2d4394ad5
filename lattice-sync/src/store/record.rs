//! The bytes of a record.

use std::sync::Once;

use super::StoreErrorKind as Kind;
use crate::{
    codec::{Codec, CodecError, MessagePack},
    replicated::Replicated,
};

/// Reads the bytes back once, since serde can write what it cannot read, and one such record would
/// keep the whole store from opening.
pub(crate) fn encode<T: Replicated>(state: &T) -> Result<Vec<u8>, Kind> {
    static WARNING: Once = Once::new();

    let codec = MessagePack::new();
    let mut bytes = Vec::new();
    codec.encode(state, &mut bytes).map_err(Kind::Encode)?;
    let read = codec.decode(&bytes).map_err(|error| {
        let reason = format!("serde writes it, but cannot read it back: {error}");
        Kind::Encode(CodecError::new(reason))
    })?;
    // The type asks to leave that much out. To refuse would also hold back every later write.
    if !WARNING.is_completed() && !state.leq(&read) {
        WARNING.call_once(|| {
            tracing::warn!(
                state = std::any::type_name::<T>(),
                "a state reads back otherwise than it was saved; `Ord` and `Eq` must ignore the fields that serde skips"
            );
        });
    }
    Ok(bytes)
}
