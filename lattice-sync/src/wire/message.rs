//! A message: a tag, its fields, and last any state, which takes no bytes if it is ⊥.

use lattice_core::Lattice;

use super::{
    FrameError,
    bytes::{Input, put_number, put_signed},
};
use crate::codec::{Codec, CodecError};

#[derive(Debug, PartialEq)]
pub(crate) enum Message<T> {
    /// A δ-group.
    Delta(T),
    /// Starts a catch-up, or answers the start of one.
    Summary(Summary),
    /// The next coded symbols of the leader's digest.
    Symbols(Vec<Symbol>),
    /// Asks the leader for this many more.
    More(u64),
    /// Asks the leader for its state instead.
    WantState,
    /// The leader's snapshot.
    State(T),
    /// The pieces that only the follower has, and the upper halves of the hashes that it lacks.
    Found { wanted: Vec<u32>, pieces: T },
    /// The answer to `State` or `Found`, which ends the catch-up.
    Rest(T),
    /// The sender's place in the spanning tree.
    Place { claim: Claim, you_are_parent: bool },
    /// Asks for nothing but an ack.
    Heartbeat,
}

/// The size of a snapshot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Summary {
    pub(crate) pieces: u64,
    /// Zero if the sender's encoding cannot be hashed.
    pub(crate) bytes: u64,
    /// The largest frame that the sender accepts.
    pub(crate) max_frame: u64,
}

/// The sum of some hashes: a cell of a rateless invertible Bloom lookup table.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Symbol {
    pub(crate) sum: u64,
    /// 24 bits.
    pub(crate) check: u32,
    pub(crate) count: i64,
}

/// A distance from the root of one election.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Claim {
    pub(crate) election: u64,
    pub(crate) root: u64,
    pub(crate) distance: u64,
}

impl<T: Lattice> Message<T> {
    pub(crate) fn state(&self) -> Option<&T> {
        match self {
            Self::Delta(state)
            | Self::State(state)
            | Self::Rest(state)
            | Self::Found { pieces: state, .. } => Some(state),
            _ => None,
        }
    }

    pub(crate) fn into_state(self) -> Option<T> {
        match self {
            Self::Delta(state)
            | Self::State(state)
            | Self::Rest(state)
            | Self::Found { pieces: state, .. } => Some(state),
            _ => None,
        }
    }

    /// Also returns how many of the bytes are the state's.
    pub(crate) fn encode(&self, codec: &impl Codec<T>) -> Result<(Vec<u8>, usize), CodecError> {
        let mut out = Vec::with_capacity(64);
        match self {
            Self::Delta(_) => out.push(0),
            Self::Summary(Summary {
                pieces,
                bytes,
                max_frame,
            }) => {
                out.push(1);
                for number in [pieces, bytes, max_frame] {
                    put_number(&mut out, *number);
                }
            }
            Self::Symbols(symbols) => {
                out.push(2);
                for symbol in symbols {
                    out.extend(symbol.sum.to_le_bytes());
                    out.extend(&symbol.check.to_le_bytes()[..3]);
                    put_signed(&mut out, symbol.count);
                }
            }
            Self::More(count) => {
                out.push(3);
                put_number(&mut out, *count);
            }
            Self::WantState => out.push(4),
            Self::State(_) => out.push(5),
            Self::Found { wanted, .. } => {
                out.push(6);
                put_number(&mut out, wanted.len() as u64);
                out.extend(wanted.iter().flat_map(|half| half.to_le_bytes()));
            }
            Self::Rest(_) => out.push(7),
            Self::Place {
                claim,
                you_are_parent,
            } => {
                out.push(8);
                put_number(&mut out, claim.election);
                out.extend(claim.root.to_le_bytes());
                put_number(&mut out, claim.distance);
                out.push(u8::from(*you_are_parent));
            }
            Self::Heartbeat => out.push(9),
        }
        let header = out.len();
        if let Some(state) = self.state().filter(|state| !state.is_bottom()) {
            codec.encode(state, &mut out)?;
        }
        let payload = out.len() - header;
        Ok((out, payload))
    }

    pub(crate) fn decode(bytes: &[u8], codec: &impl Codec<T>) -> Result<Self, FrameError> {
        let state = |bytes: &[u8]| {
            if bytes.is_empty() {
                Ok(T::bottom())
            } else {
                codec.decode(bytes).map_err(FrameError::Decode)
            }
        };
        let mut input = Input(bytes);
        let message = match input.array()? {
            [0] => Self::Delta(state(input.rest())?),
            [1] => Self::Summary(Summary {
                pieces: input.number()?,
                bytes: input.number()?,
                max_frame: input.number()?,
            }),
            [2] => {
                let mut symbols = Vec::new();
                while !input.0.is_empty() {
                    let (sum, [low, middle, high]) = (input.fixed()?, input.array()?);
                    symbols.push(Symbol {
                        sum,
                        check: u32::from_le_bytes([low, middle, high, 0]),
                        count: input.signed()?,
                    });
                }
                Self::Symbols(symbols)
            }
            [3] => Self::More(input.number()?),
            [4] => Self::WantState,
            [5] => Self::State(state(input.rest())?),
            [6] => {
                let count = input.number()?;
                let (halves, _) = input.take(count.saturating_mul(4))?.as_chunks();
                Self::Found {
                    wanted: halves.iter().copied().map(u32::from_le_bytes).collect(),
                    pieces: state(input.rest())?,
                }
            }
            [7] => Self::Rest(state(input.rest())?),
            [8] => Self::Place {
                claim: Claim {
                    election: input.number()?,
                    root: input.fixed()?,
                    distance: input.number()?,
                },
                you_are_parent: input.array()? != [0],
            },
            [9] => Self::Heartbeat,
            _ => return Err(FrameError::Malformed("its message has an unknown tag")),
        };
        input.finish(message)
    }
}
