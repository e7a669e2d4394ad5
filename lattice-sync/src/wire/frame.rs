//! A frame: the version, a kind, a body, and a CRC-32 of all three.

use std::borrow::Cow;

use lattice_core::ReplicaId;

use super::{
    FrameError, VERSION,
    bytes::{Input, TRUNCATED, put_number},
};

/// The most that a frame of a confirmed session adds to its fragment.
pub(crate) const MAX_HEADER: usize = 2 + 8 + 3 * 10 + 4;

/// Below this size, compression saves too little to try.
const COMPRESS_FROM: usize = 256;

const OPEN: u8 = 0;
const ACCEPT: u8 = 1;
const DATA: u8 = 2;
const RESET: u8 = 3;
const REFUSE: u8 = 4;

const KIND: u8 = 0x0f;
const HAS_FRAGMENT: u8 = 0x10;
const ENDS_MESSAGE: u8 = 0x20;
const COMPRESSED: u8 = 0x40;

/// Names the incarnations at both ends of a link, and the direction between them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Session(pub(crate) u64);

impl Session {
    pub(crate) fn between(from: u64, to: u64) -> Self {
        Self(from.rotate_left(1) ^ to)
    }
}

#[derive(Debug, PartialEq)]
pub(crate) enum Body<'a> {
    /// The sender has no session, and offers a token for one.
    Open { token: u64 },
    /// A packet from an end that does not yet know whether the other has the session.
    Accept {
        from: u64,
        to: u64,
        document: &'a str,
        type_version: u32,
        writer: ReplicaId,
        packet: Packet<'a>,
    },
    Data {
        session: Session,
        packet: Packet<'a>,
    },
    /// The sender got a frame of this session, and does not have it.
    Reset { session: Session },
    /// The sender got a frame of this session, and cannot accept it.
    Refuse { session: Session, reason: &'a str },
}

#[derive(Debug, PartialEq)]
pub(crate) struct Packet<'a> {
    pub(crate) ack: Ack,
    pub(crate) fragment: Option<Fragment<'a>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ack {
    /// Every fragment before this one has been taken in.
    pub(crate) next: u64,
    /// Bit `i` says that fragment `next + i` is waiting for its turn, and need not be sent again.
    pub(crate) waiting: u64,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Fragment<'a> {
    pub(crate) number: u64,
    pub(crate) ends_message: bool,
    pub(crate) bytes: Cow<'a, [u8]>,
}

impl<'a> Body<'a> {
    pub(crate) fn encode(&self, compress: bool) -> Vec<u8> {
        let mut out = Vec::with_capacity(64);
        out.extend([VERSION, 0]);
        out[1] = match self {
            Self::Open { token } => {
                out.extend(token.to_le_bytes());
                OPEN
            }
            Self::Accept {
                from,
                to,
                document,
                type_version,
                writer,
                packet,
            } => {
                out.extend([from, to].into_iter().flat_map(|token| token.to_le_bytes()));
                put_number(&mut out, document.len() as u64);
                out.extend(document.as_bytes());
                put_number(&mut out, (*type_version).into());
                out.extend(writer.get().to_le_bytes());
                ACCEPT | packet.encode(&mut out, compress)
            }
            Self::Data { session, packet } => {
                out.extend(session.0.to_le_bytes());
                DATA | packet.encode(&mut out, compress)
            }
            Self::Reset { session } => {
                out.extend(session.0.to_le_bytes());
                RESET
            }
            Self::Refuse { session, reason } => {
                out.extend(session.0.to_le_bytes());
                out.extend(reason.as_bytes());
                REFUSE
            }
        };
        out.extend(crc32fast::hash(&out).to_le_bytes());
        out
    }

    pub(crate) fn decode(frame: &'a [u8], limit: usize) -> Result<Self, FrameError> {
        if frame.len() > limit {
            return Err(FrameError::FrameTooLarge {
                size: frame.len() as u64,
                limit,
            });
        }
        let (checked, checksum) = frame.split_last_chunk().ok_or(TRUNCATED)?;
        let mut input = Input(checked);
        let [version, flags] = input.array()?;
        if version != VERSION {
            return Err(FrameError::Format(version));
        }
        if crc32fast::hash(checked).to_le_bytes() != *checksum {
            return Err(FrameError::Malformed("its checksum is wrong"));
        }
        let text = |bytes| {
            str::from_utf8(bytes).map_err(|_| FrameError::Malformed("its text is not UTF-8"))
        };
        let body = match (flags & KIND, flags & !KIND) {
            (OPEN, 0) => Self::Open {
                token: input.fixed()?,
            },
            (ACCEPT, flags) => {
                let (from, to, len) = (input.fixed()?, input.fixed()?, input.number()?);
                let document = text(input.take(len)?)?;
                let type_version = (input.number()?.try_into())
                    .map_err(|_| FrameError::Malformed("its type's version is too large"))?;
                Self::Accept {
                    from,
                    to,
                    document,
                    type_version,
                    writer: ReplicaId::new(input.fixed()?),
                    packet: Packet::decode(&mut input, flags, limit)?,
                }
            }
            (DATA, flags) => Self::Data {
                session: Session(input.fixed()?),
                packet: Packet::decode(&mut input, flags, limit)?,
            },
            (RESET, 0) => Self::Reset {
                session: Session(input.fixed()?),
            },
            (REFUSE, 0) => Self::Refuse {
                session: Session(input.fixed()?),
                reason: text(input.rest())?,
            },
            _ => return Err(FrameError::Malformed("its kind is unknown")),
        };
        input.finish(body)
    }
}

impl<'a> Packet<'a> {
    /// Returns the flags.
    fn encode(&self, out: &mut Vec<u8>, compress: bool) -> u8 {
        put_number(out, self.ack.next);
        put_number(out, self.ack.waiting);
        let Some(Fragment {
            number,
            ends_message,
            bytes,
        }) = &self.fragment
        else {
            return 0;
        };
        put_number(out, *number);
        let flags = HAS_FRAGMENT | if *ends_message { ENDS_MESSAGE } else { 0 };
        out.reserve(bytes.len() + 4);
        if compress && bytes.len() >= COMPRESS_FROM {
            let compressed = lz4_flex::block::compress(bytes);
            if compressed.len() + 10 < bytes.len() {
                put_number(out, bytes.len() as u64);
                out.extend(compressed);
                return flags | COMPRESSED;
            }
        }
        out.extend_from_slice(bytes);
        flags
    }

    /// Each fragment is compressed alone and must fit a frame again, so nothing can expand further.
    fn decode(input: &mut Input<'a>, flags: u8, limit: usize) -> Result<Self, FrameError> {
        let ack = Ack {
            next: input.number()?,
            waiting: input.number()?,
        };
        if flags == 0 {
            return Ok(Self {
                ack,
                fragment: None,
            });
        }
        if flags & !(ENDS_MESSAGE | COMPRESSED) != HAS_FRAGMENT {
            return Err(FrameError::Malformed("its flags are unknown"));
        }
        let number = input.number()?;
        let bytes = if flags & COMPRESSED == 0 {
            Cow::Borrowed(input.rest())
        } else {
            let size = input.number()?;
            let len = usize::try_from(size).ok().filter(|len| *len <= limit);
            let mut bytes = vec![0; len.ok_or(FrameError::FrameTooLarge { size, limit })?];
            if lz4_flex::block::decompress_into(input.rest(), &mut bytes).ok() != len {
                return Err(FrameError::Malformed(
                    "it does not decompress to its stated size",
                ));
            }
            Cow::Owned(bytes)
        };
        Ok(Self {
            ack,
            fragment: Some(Fragment {
                number,
                ends_message: flags & ENDS_MESSAGE != 0,
                bytes,
            }),
        })
    }
}
