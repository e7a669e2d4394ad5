//! A frame: the version, a kind, a body, and a CRC-32 of all three.

use std::borrow::Cow;

use lattice_core::ReplicaId;

use super::{
    Format, FrameError,
    bytes::{Input, TRUNCATED, put_number, put_optional},
};

/// The most that a frame of a confirmed session adds to its fragment.
pub(crate) const MAX_HEADER: usize = 2 + 8 + 6 * 10 + 4;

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
const HAS_NOTES: u8 = 0x80;

/// Names the incarnations at both ends of a link, and the direction between them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SessionName(pub(crate) u64);

impl SessionName {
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
        /// The latest format that the sender speaks. The frame itself is of format 1.
        offer: Format,
        packet: Packet<'a>,
    },
    Data {
        format: Format,
        session: SessionName,
        packet: Packet<'a>,
    },
    /// The sender got a frame of this session, and does not have it.
    Reset { session: SessionName },
    /// The sender got a frame of this session, and cannot accept it.
    Refuse {
        session: SessionName,
        reason: &'a str,
    },
}

#[derive(Debug, PartialEq)]
pub(crate) struct Packet<'a> {
    pub(crate) ack: Ack,
    pub(crate) notes: Notes,
    pub(crate) fragment: Option<Fragment<'a>>,
}

/// What format 2 adds to a packet. None of it is sent again if it is lost.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Notes {
    /// Asks for an ack that echoes this number.
    pub(crate) probe: Option<u64>,
    /// The ack was made after the probe with this number had arrived.
    pub(crate) echo: Option<u64>,
    /// The receiver holds all that the sender had at this position.
    pub(crate) position: Option<u64>,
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
        let format = match self {
            Self::Data { format, .. } => *format,
            _ => Format::One,
        };
        out.extend([format as u8, 0]);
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
                offer,
                packet,
            } => {
                out.extend([from, to].into_iter().flat_map(|token| token.to_le_bytes()));
                put_length_and_offer(&mut out, document.len(), *offer);
                out.extend(document.as_bytes());
                put_number(&mut out, (*type_version).into());
                out.extend(writer.get().to_le_bytes());
                ACCEPT | packet.encode(&mut out, compress)
            }
            Self::Data {
                session, packet, ..
            } => {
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
        let format = match version {
            1 => Format::One,
            2 => Format::Two,
            _ => return Err(FrameError::Format(version)),
        };
        if crc32fast::hash(checked).to_le_bytes() != *checksum {
            return Err(FrameError::Malformed("its checksum is wrong"));
        }
        let text = |bytes| {
            str::from_utf8(bytes).map_err(|_| FrameError::Malformed("its text is not UTF-8"))
        };
        let body = match (flags & KIND, flags & !KIND) {
            (kind, _) if format == Format::Two && kind != DATA => {
                return Err(FrameError::Malformed("its kind is unknown"));
            }
            _ if format == Format::One && flags & HAS_NOTES != 0 => {
                return Err(FrameError::Malformed("its flags are unknown"));
            }
            (OPEN, 0) => Self::Open {
                token: input.fixed()?,
            },
            (ACCEPT, flags) => {
                let from = input.fixed()?;
                let to = input.fixed()?;
                let (len, offer) = length_and_offer(&mut input)?;
                let document = text(input.take(len)?)?;
                let type_version = (input.number()?.try_into())
                    .map_err(|_| FrameError::Malformed("its type's version is too large"))?;
                Self::Accept {
                    from,
                    to,
                    document,
                    type_version,
                    writer: ReplicaId::new(input.fixed()?),
                    offer,
                    packet: Packet::decode(&mut input, flags, limit)?,
                }
            }
            (DATA, flags) => Self::Data {
                format,
                session: SessionName(input.fixed()?),
                packet: Packet::decode(&mut input, flags, limit)?,
            },
            (RESET, 0) => Self::Reset {
                session: SessionName(input.fixed()?),
            },
            (REFUSE, 0) => Self::Refuse {
                session: SessionName(input.fixed()?),
                reason: text(input.rest())?,
            },
            _ => return Err(FrameError::Malformed("its kind is unknown")),
        };
        input.finish(body)
    }
}

/// Offers format 2 by ending the length with a needless zero group, as in `0x85 0x00` for 5. The
/// first release reads the same number, and so never sees a frame that it would refuse.
fn put_length_and_offer(out: &mut Vec<u8>, len: usize, offer: Format) {
    put_number(out, len as u64);
    if let (Format::Two, Some(last)) = (offer, out.last_mut()) {
        *last |= 0x80;
        out.push(0);
    }
}

fn length_and_offer(input: &mut Input<'_>) -> Result<(u64, Format), FrameError> {
    let before = input.0;
    let len = input.number()?;
    match before[..before.len() - input.0.len()] {
        [.., _, 0] => Ok((len, Format::Two)),
        _ => Ok((len, Format::One)),
    }
}

impl<'a> Packet<'a> {
    /// Returns the flags.
    fn encode(&self, out: &mut Vec<u8>, compress: bool) -> u8 {
        put_number(out, self.ack.next);
        put_number(out, self.ack.waiting);
        let mut flags = 0;
        if self.notes != Notes::default() {
            flags |= HAS_NOTES;
            for note in [self.notes.probe, self.notes.echo, self.notes.position] {
                put_optional(out, note);
            }
        }
        let Some(Fragment {
            number,
            ends_message,
            bytes,
        }) = &self.fragment
        else {
            return flags;
        };
        put_number(out, *number);
        flags |= HAS_FRAGMENT | if *ends_message { ENDS_MESSAGE } else { 0 };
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
        let notes = match flags & HAS_NOTES {
            0 => Notes::default(),
            _ => Notes {
                probe: input.optional()?,
                echo: input.optional()?,
                position: input.optional()?,
            },
        };
        let flags = flags & !HAS_NOTES;
        if flags == 0 {
            return Ok(Self {
                ack,
                notes,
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
            notes,
            fragment: Some(Fragment {
                number,
                ends_message: flags & ENDS_MESSAGE != 0,
                bytes,
            }),
        })
    }
}
