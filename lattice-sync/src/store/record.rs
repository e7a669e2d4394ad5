//! The bytes of a record.

use super::StoreErrorKind as Kind;
use crate::{
    codec::{Codec, CodecError, MessagePack},
    node::Replicated,
};

/// Reads the bytes back once, since serde can write what it cannot read, and one such record would
/// keep the whole store from opening.
pub(super) fn encode<T: Replicated>(state: &T) -> Result<Vec<u8>, Kind> {
    let (codec, mut bytes) = (MessagePack::new(), Vec::new());
    codec.encode(state, &mut bytes).map_err(Kind::Encode)?;
    let reason = match codec.decode(&bytes) {
        Ok(read) if state.leq(&read) => return Ok(bytes),
        Ok(_) => "some of its writes do not survive serde".into(),
        Err(error) => format!("serde writes it, but cannot read it back: {error}"),
    };
    Err(Kind::Encode(CodecError::new(reason)))
}
