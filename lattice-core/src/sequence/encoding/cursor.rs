use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{
    bytes::{self, Packer},
    paths,
};
use crate::sequence::{Cursor, cursor::Anchor};

const START: u8 = 0;
const END: u8 = 1;
const BEFORE: u8 = 2;
const AFTER: u8 = 3;

impl Serialize for Cursor {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (kind, position) = match &self.0 {
            Anchor::Start => (START, None),
            Anchor::End => (END, None),
            Anchor::Before(position) => (BEFORE, Some(position)),
            Anchor::After(position) => (AFTER, Some(position)),
        };
        let mut packer = Packer::with_capacity(64);
        packer.out.push(kind);
        if let Some(position) = position {
            paths::pack(&mut packer, None, position.step());
        }
        serializer.serialize_bytes(&packer.out)
    }
}

impl<'de> Deserialize<'de> for Cursor {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        bytes::deserialize(deserializer, |unpacker| {
            let anchor = match unpacker.byte()? {
                START => Anchor::Start,
                END => Anchor::End,
                BEFORE => Anchor::Before(paths::unpack(unpacker, None)?),
                AFTER => Anchor::After(paths::unpack(unpacker, None)?),
                _ => return Err("a cursor is of an unknown kind"),
            };
            unpacker.finish().map(|()| Self(anchor))
        })
    }
}
