//! A message: a tag, its fields, and last any state, which takes no bytes if it is ⊥.

use lattice_core::ReplicaId;

use super::{
    Format, FrameError,
    bytes::{Input, put_number, put_signed},
};

const DELTA: u8 = 0;
const SUMMARY: u8 = 1;
const SYMBOLS: u8 = 2;
const MORE: u8 = 3;
const WANT_STATE: u8 = 4;
const STATE: u8 = 5;
const FOUND: u8 = 6;
const REST: u8 = 7;
const TREE_ROLE: u8 = 8;
const HEARTBEAT: u8 = 9;
// Format 2 adds these.
const HELLO: u8 = 10;
const RESUME: u8 = 11;
const DELTA_AT: u8 = 12;
const PART: u8 = 13;
const ASK: u8 = 14;
const WANT_HEAD: u8 = 15;
const HEAD: u8 = 16;
const SHORT_SYMBOLS: u8 = 17;
const WIDEN: u8 = 18;

const IS_STRANGER: u64 = 1;
const HAS_PREVIOUS: u64 = 2;
const CONFIRMS: u64 = 4;

#[derive(Debug, PartialEq)]
pub(crate) enum Message {
    /// Carries a δ-group. With it, the receiver holds all that the sender had at `position`.
    Delta { position: Option<u64> },
    /// Starts a catch-up, or answers the start of one.
    Summary(Summary),
    /// The next symbols of the leader's digest, in the wide code.
    Symbols(Vec<Symbol>),
    /// The same in the short code, of 48 bits each.
    ShortSymbols(Vec<u64>),
    /// Asks the leader to start again in the wide code.
    Widen,
    /// Asks the leader for this many more.
    More(u64),
    /// Asks the leader for its state instead.
    WantState,
    /// Carries the leader's snapshot.
    State,
    /// Carries the pieces that only the follower has, and names the upper bits of the hashes that
    /// it lacks, ascending.
    Found { wanted: Vec<u32> },
    /// As `Found`, but the follower keeps its pieces back, and answers the leader's `Rest` with its own.
    Ask { wanted: Vec<u32> },
    /// Carries what the receiver lacks of the sender's snapshot.
    Rest,
    /// The sender's role in the spanning tree.
    TreeRole {
        path: RootPath,
        you_are_parent: bool,
    },
    /// Asks for nothing but an ack.
    Heartbeat,
    /// Opens a session of format 2.
    Hello(Hello),
    /// Answers `Hello`.
    Resume(Resume),
    /// Carries a part of the state of the next other message that has one.
    Part,
    /// Asks where the receiver's log ends, after the connection has been lost.
    WantHead,
    /// Answers one `WantHead`.
    Head(u64),
}

/// Who the sender is, and what it accepts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Hello {
    /// Random, and new at each start.
    pub(crate) incarnation: u64,
    /// The incarnation whose saved state this one started from, and whose positions it continues.
    pub(crate) previous: Option<u64>,
    pub(crate) writer: ReplicaId,
    /// The end of the sender's log.
    pub(crate) position: u64,
    pub(crate) max_frame: usize,
    pub(crate) max_group: usize,
    /// The sender has met nobody, so neither end has a cursor, and neither sends `Resume`.
    pub(crate) is_stranger: bool,
    /// The sender is a single node with a store, and answers a `Confirm` as a repo does.
    pub(crate) confirms: bool,
}

/// How much of the receiver's log the sender holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Resume {
    Unknown,
    /// All that the receiver had at this position.
    At(u64),
    /// All that the receiver's previous incarnation had at this position.
    AtPrevious(u64),
}

/// The size of a snapshot.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Summary {
    pub(crate) pieces: u64,
    /// An estimate if the state is large, and zero if its encoding cannot be hashed.
    pub(crate) bytes: u64,
    /// The largest frame that the sender accepts. Only in format 1.
    pub(crate) max_frame: usize,
    /// Where the snapshot is in the sender's log. Only in format 2.
    pub(crate) position: u64,
    /// The sender's number of links. Only in format 2.
    pub(crate) links: u64,
}

/// The sum of some hashes: a cell of a rateless invertible Bloom lookup table.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Symbol {
    pub(crate) sum: u64,
    /// 24 bits.
    pub(crate) check: u32,
    pub(crate) count: i64,
}

/// A replica's way to the root of the spanning tree: which root, of which election, and how far.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RootPath {
    pub(crate) election: u64,
    pub(crate) root: u64,
    pub(crate) distance: u64,
}

impl Message {
    pub(crate) fn has_state(&self) -> bool {
        matches!(
            self,
            Self::Delta { .. } | Self::State | Self::Found { .. } | Self::Rest | Self::Part
        )
    }

    /// Whether a message that starts with `tag` may have long fields beside any state.
    pub(crate) fn is_digest(tag: u8) -> bool {
        matches!(tag, SYMBOLS | SHORT_SYMBOLS | FOUND | ASK)
    }

    /// All of the message but its state.
    pub(crate) fn encode(&self, format: Format) -> Vec<u8> {
        let mut out = Vec::new();
        match self {
            Self::Delta { position } => match position.filter(|_| format == Format::Two) {
                Some(position) => put_tagged(&mut out, DELTA_AT, &[position]),
                None => out.push(DELTA),
            },
            Self::Summary(summary) => summary.encode(&mut out, format),
            Self::Symbols(symbols) => {
                out.push(SYMBOLS);
                for symbol in symbols {
                    out.extend(symbol.sum.to_le_bytes());
                    out.extend(&symbol.check.to_le_bytes()[..3]);
                    put_signed(&mut out, symbol.count);
                }
            }
            Self::ShortSymbols(symbols) => {
                out.push(SHORT_SYMBOLS);
                for symbol in symbols {
                    out.extend(&symbol.to_le_bytes()[..6]);
                }
            }
            Self::Widen => out.push(WIDEN),
            Self::More(count) => put_tagged(&mut out, MORE, &[*count]),
            Self::WantState => out.push(WANT_STATE),
            Self::State => out.push(STATE),
            Self::Found { wanted } => put_wanted(&mut out, FOUND, wanted, format),
            Self::Ask { wanted } => put_wanted(&mut out, ASK, wanted, format),
            Self::Rest => out.push(REST),
            Self::TreeRole {
                path,
                you_are_parent,
            } => {
                put_tagged(&mut out, TREE_ROLE, &[path.election]);
                out.extend(path.root.to_le_bytes());
                put_number(&mut out, path.distance);
                out.push(u8::from(*you_are_parent));
            }
            Self::Heartbeat => out.push(HEARTBEAT),
            Self::Hello(hello) => hello.encode(&mut out),
            Self::Resume(Resume::Unknown) => put_tagged(&mut out, RESUME, &[0]),
            Self::Resume(Resume::At(position)) => put_tagged(&mut out, RESUME, &[1, *position]),
            Self::Resume(Resume::AtPrevious(position)) => {
                put_tagged(&mut out, RESUME, &[2, *position]);
            }
            Self::Part => out.push(PART),
            Self::WantHead => out.push(WANT_HEAD),
            Self::Head(position) => put_tagged(&mut out, HEAD, &[*position]),
        }
        out
    }

    /// Also returns the bytes of the state.
    pub(crate) fn decode(bytes: &[u8], format: Format) -> Result<(Self, &[u8]), FrameError> {
        const UNKNOWN: FrameError = FrameError::Malformed("its message has an unknown tag");

        let mut input = Input(bytes);
        let [tag] = input.array()?;
        let message = match tag {
            HELLO.. if format == Format::One => return Err(UNKNOWN),
            DELTA => Self::Delta { position: None },
            SUMMARY => Self::Summary(Summary::decode(&mut input, format)?),
            SYMBOLS => Self::Symbols(decode_symbols(&mut input)?),
            SHORT_SYMBOLS => Self::ShortSymbols(decode_short_symbols(&mut input)?),
            WIDEN => Self::Widen,
            MORE => Self::More(input.number()?),
            WANT_STATE => Self::WantState,
            STATE => Self::State,
            FOUND => Self::Found {
                wanted: decode_wanted(&mut input, format)?,
            },
            ASK => Self::Ask {
                wanted: decode_wanted(&mut input, format)?,
            },
            REST => Self::Rest,
            TREE_ROLE => Self::TreeRole {
                path: RootPath {
                    election: input.number()?,
                    root: input.fixed()?,
                    distance: input.number()?,
                },
                you_are_parent: input.array()? != [0],
            },
            HEARTBEAT => Self::Heartbeat,
            HELLO => Self::Hello(Hello::decode(&mut input)?),
            RESUME => Self::Resume(match input.number()? {
                1 => Resume::At(input.number()?),
                2 => Resume::AtPrevious(input.number()?),
                _ => Resume::Unknown,
            }),
            DELTA_AT => Self::Delta {
                position: Some(input.number()?),
            },
            PART => Self::Part,
            WANT_HEAD => Self::WantHead,
            HEAD => Self::Head(input.number()?),
            _ => return Err(UNKNOWN),
        };
        let state = if message.has_state() {
            input.rest()
        } else {
            &[]
        };
        input.finish((message, state))
    }
}

fn put_tagged(out: &mut Vec<u8>, tag: u8, numbers: &[u64]) {
    out.push(tag);
    for number in numbers {
        put_number(out, *number);
    }
}

/// Format 2 sends each as its distance from the one before.
fn put_wanted(out: &mut Vec<u8>, tag: u8, wanted: &[u32], format: Format) {
    put_tagged(out, tag, &[wanted.len() as u64]);
    let mut previous = 0;
    for prefix in wanted {
        match format {
            Format::One => out.extend(prefix.to_le_bytes()),
            Format::Two => put_number(out, prefix.wrapping_sub(previous).into()),
        }
        previous = *prefix;
    }
}

fn decode_wanted(input: &mut Input<'_>, format: Format) -> Result<Vec<u32>, FrameError> {
    let mut wanted = Vec::new();
    let mut prefix = 0;
    for _ in 0..input.number()? {
        prefix = match format {
            Format::One => u32::from_le_bytes(input.array()?),
            Format::Two => (input.number()? as u32).wrapping_add(prefix),
        };
        wanted.push(prefix);
    }
    // The first release sends them in any order.
    wanted.sort_unstable();
    Ok(wanted)
}

fn decode_short_symbols(input: &mut Input<'_>) -> Result<Vec<u64>, FrameError> {
    let mut symbols = Vec::new();
    while !input.0.is_empty() {
        let mut bytes = [0; 8];
        bytes[..6].copy_from_slice(input.take(6)?);
        symbols.push(u64::from_le_bytes(bytes));
    }
    Ok(symbols)
}

fn decode_symbols(input: &mut Input<'_>) -> Result<Vec<Symbol>, FrameError> {
    let mut symbols = Vec::new();
    while !input.0.is_empty() {
        let sum = input.fixed()?;
        let [low, middle, high] = input.array()?;
        symbols.push(Symbol {
            sum,
            check: u32::from_le_bytes([low, middle, high, 0]),
            count: input.signed()?,
        });
    }
    Ok(symbols)
}

impl Summary {
    fn encode(&self, out: &mut Vec<u8>, format: Format) {
        put_tagged(out, SUMMARY, &[self.pieces, self.bytes]);
        match format {
            Format::One => put_number(out, self.max_frame as u64),
            Format::Two => {
                put_number(out, self.position);
                put_number(out, self.links);
            }
        }
    }

    fn decode(input: &mut Input<'_>, format: Format) -> Result<Self, FrameError> {
        let mut summary = Self {
            pieces: input.number()?,
            bytes: input.number()?,
            max_frame: 0,
            position: 0,
            links: 0,
        };
        match format {
            Format::One => summary.max_frame = input.size()?,
            Format::Two => {
                summary.position = input.number()?;
                summary.links = input.number()?;
            }
        }
        Ok(summary)
    }
}

impl Hello {
    fn encode(&self, out: &mut Vec<u8>) {
        let flags = u64::from(self.is_stranger) * IS_STRANGER
            + u64::from(self.previous.is_some()) * HAS_PREVIOUS
            + u64::from(self.confirms) * CONFIRMS;
        let limits = [self.max_frame as u64, self.max_group as u64];
        put_tagged(out, HELLO, &[flags, self.position, limits[0], limits[1]]);
        let names = [self.writer.get(), self.incarnation];
        for name in names.into_iter().chain(self.previous) {
            out.extend(name.to_le_bytes());
        }
    }

    fn decode(input: &mut Input<'_>) -> Result<Self, FrameError> {
        let flags = input.number()?;
        let hello = Self {
            is_stranger: flags & IS_STRANGER != 0,
            confirms: flags & CONFIRMS != 0,
            position: input.number()?,
            max_frame: input.size()?,
            max_group: input.size()?,
            writer: ReplicaId::new(input.fixed()?),
            incarnation: input.fixed()?,
            previous: match flags & HAS_PREVIOUS {
                0 => None,
                _ => Some(input.fixed()?),
            },
        };
        // Later releases offer their abilities with further flags and fields.
        input.rest();
        Ok(hello)
    }
}
